"""Imaging what the start does not explain: reverse-time migration, and least squares."""

import logging
import math
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from mpifwi.inversion.jacobian import Jacobian
from mpifwi.inversion.level import Level, fitted_spacing_m, free_nodes
from mpifwi.inversion.loop import iterate, next_stage
from mpifwi.inversion.misfit import Misfit
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.stages.choosing import ChoosingStage
from mpifwi.inversion.stages.screening import ScreeningStage
from mpifwi.inversion.state import State
from mpifwi.optimize import solve_lasso
from mpifwi.parallel.team import Product, Team
from mpifwi.sparsity import BlockTransform, OnlineDictionary, draw_patches

log = logging.getLogger("mpifwi")

LOW_CUT = 0.25  # wavelengths: what is smoother than this tells of velocity, not of reflectors
LIGHT_FLOOR = 1e-3  # of the mean illumination
TAU = 1.5  # in units of the l1 norm of the migrated image
TILINGS = 2  # one alone would leave seams between its blocks
PATCHES, SWEEPS = 3000, 5


class Image(NamedTuple):
    contrast: np.ndarray  # δv/v on the user's grid
    start_misfit: float  # the residual's norm over the data's
    misfit: float  # likewise, with the waves that the image scatters


def screened(problem: Problem, settings: Settings, team: Team, memory_bytes: float) -> State:
    """After an inversion's first stages, which find flaws and choose the physics in the start."""
    state = State.initial(problem)
    states = iterate(problem, settings, state, team, memory_bytes)
    while isinstance(next_stage(settings, state), ScreeningStage | ChoosingStage):
        state = next(states)
    return state


class Migration:
    """½‖r − J δm‖² about the start, over all traces at these frequencies. All ranks make one."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        frequencies: np.ndarray,
        team: Team,
        memory_bytes: float,
    ) -> None:
        settings, hz = replace(settings, withheld=0.0), problem.data.frequencies_hz[frequencies]
        spacing_m = fitted_spacing_m(problem, settings, hz[-1])
        self.level = level = Level(problem, settings, spacing_m, team.matrix_comm)
        self._team, self._m = team, level.squared_slowness(problem.start_m_s)
        self._frequencies = frequencies
        omegas = [level.omega(frequency) for frequency in frequencies]
        self._jacobian = Jacobian(level.acquisition, self._m, omegas, team, memory_bytes)
        self._wavelength = (self._m**-0.5).mean() / hz.mean() / level.grid.spacing_m  # in nodes
        # Each frequency counts alike but toward the ends of the band, where an edge would ring.
        step_hz = np.ptp(hz) / len(hz) or 1
        self._taper = np.sin(np.pi * (hz - hz[0] + step_hz) / (np.ptp(hz) + 2 * step_hz)) ** 0.5
        self._weights: dict[int, np.ndarray] = {}  # squared, on the rows of J

    def image(self, iterations: int) -> Image:
        """With no iterations of least squares, this is reverse-time migration."""
        m, team = self._m, self._team
        descent, illumination, (residual_energy, data_energy) = self._back_project()
        lit = gaussian_filter(illumination * m**2, self._wavelength / 2).clip(0)
        # A node on an edge stands for the whole absorbing layer behind it, and is left out.
        inner = np.pad(np.ones([side - 2 for side in m.shape]), 1)
        gain = m * inner * self.level.free / np.sqrt(lit / (lit.mean() or 1) + LIGHT_FLOOR)
        decrease = 0.0

        def solve(product: Product) -> np.ndarray:
            def normal(x: np.ndarray) -> np.ndarray:
                return self._sharp(gain * product((gain * self._sharp(x)).ravel()).reshape(m.shape))

            nonlocal decrease
            migrated = self._sharp(gain * descent)
            if iterations:
                x, decrease = _sparse(normal, migrated, self.level.settings, iterations)
            else:
                x, decrease = _scaled(normal, migrated)
            return (gain * self._sharp(x)).ravel()

        dm = team.serve(self._normal, m.size, solve).reshape(m.shape)
        self._jacobian.close()
        left = max(residual_energy - 2 * team.on_root(lambda: decrease), 0)
        misfits = (math.sqrt(each / (data_energy or 1)) for each in (residual_energy, left))
        free = free_nodes(self.level.problem, self.level.settings)
        return Image(free * self.level.to_users_grid(-dm / (2 * m)), *misfits)

    def _back_project(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Jᵀr, the illumination, and the energies of the residual and the data, over all ranks."""
        misfit = Misfit(self.level.problem, self.level.settings)
        images, energies = np.zeros((2, *self._m.shape)), np.zeros(2)
        for frequency in self._jacobian:
            at = frequency.position
            both = misfit.compare(int(self._frequencies[at]), frequency.green())
            scale = self._taper[at] / (both.data_norm or 1)
            self._weights[at] = weights = (scale * both.weights * np.abs(both.slope)) ** 2
            adjoint_source = both.adjoint_source(scale**2)
            for born in frequency.gathers():
                images[0] += born.adjoint(adjoint_source[born.traces])
                images[1] += weights.mean() * born.illumination()
            if frequency.share.start == 0:
                energies += (scale * np.array([both.residual_norm, both.data_norm])) ** 2
        descent, illumination = self._team.sum(images)
        return descent, illumination, self._team.sum(energies)

    def _normal(self, dm: np.ndarray) -> np.ndarray:
        """This rank's part of JᵀJ δm, raveled."""
        image = np.zeros(self._m.shape)
        for frequency in self._jacobian:
            weights = self._weights[frequency.position]
            for born in frequency.gathers():
                image += born.adjoint(weights[born.traces] * born.forward(dm.reshape(image.shape)))
        return image.ravel()

    def _sharp(self, image: np.ndarray) -> np.ndarray:
        return image - gaussian_filter(image, LOW_CUT * self._wavelength)


def _scaled(normal: Product, migrated: np.ndarray) -> tuple[np.ndarray, float]:
    """The multiple that fits the data best, and by how much it lowers the misfit."""
    slope, curvature = np.vdot(migrated, migrated), np.vdot(migrated, normal(migrated))
    step = slope / curvature if curvature > 0 else 0.0
    return step * migrated, float(step * slope / 2)


def _sparse(
    normal: Product, migrated: np.ndarray, settings: Settings, iterations: int
) -> tuple[np.ndarray, float]:
    """The LASSO, in a dictionary that the migrated image has taught."""
    rng, done = np.random.default_rng(settings.seed), count(1)
    patches = draw_patches(migrated, settings.patch, PATCHES, rng)
    learned = OnlineDictionary.from_dct(settings.patch).learn(
        patches, settings.threshold, sweeps=SWEEPS
    )
    blocks = BlockTransform(migrated.shape, settings.patch, learned.atoms, overlap=TILINGS)

    def hessian(codes: np.ndarray) -> np.ndarray:
        log.info(f"Iteration {next(done)} of {iterations}")
        return blocks.analyse(normal(blocks.synthesise(codes)))

    gradient, tau = -blocks.analyse(migrated), TAU * settings.tau_scale
    solution = solve_lasso(hessian, gradient, tau, iterations=iterations, relative=True)
    return blocks.synthesise(solution.x), solution.decrease
