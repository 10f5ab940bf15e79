"""The physics that a problem and its settings call for."""

from mpifwi.earth import Grid
from mpifwi.earth.regrid import Regrid
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.waves import Physics


def physics_on(grid: Grid, problem: Problem, settings: Settings, comm: object = None) -> Physics:
    parameterisation = problem.parameterisation.regridded(Regrid(problem.grid, grid))
    return Physics(
        grid, problem.free_top, settings.stencil, settings.backend, comm, parameterisation
    )
