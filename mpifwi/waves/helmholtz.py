"""The Helmholtz equation at one frequency, in one model."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mpifwi.earth import Grid, Parameterisation
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.mesh import Mesh
from mpifwi.waves.solvers import Factors, factor, resolve_backend
from mpifwi.waves.stencils import STENCILS, Stretch

LEAST_POINTS_PER_WAVELENGTH = 3


@dataclass(frozen=True)
class Physics:
    """How waves are computed. `comm` holds the ranks that share each factorisation."""

    grid: Grid
    free_top: bool
    stencil: str = "compact"
    backend: str = "auto"
    comm: object = None
    parameterisation: Parameterisation = field(default_factory=Parameterisation)

    @property
    def mesh(self) -> Mesh:
        return Mesh(self.grid, self.free_top)

    @cached_property
    def solver(self) -> str:
        return resolve_backend(self.backend)


class Helmholtz:
    """h²(−∇² − ω²m) on the mesh, for the squared slowness m in s²/m².

    The stencil's weights, the PML and the gain of points are tuned to `reference`, which is m
    itself unless given. The Born operator holds them fixed, so its derivative is a diagonal.
    """

    def __init__(
        self, physics: Physics, m: np.ndarray, omega: complex, reference: np.ndarray | None = None
    ) -> None:
        self.physics = physics
        self._stencil, mesh = STENCILS[physics.stencil], physics.mesh
        # Without damping, real arithmetic is enough up to the PML.
        self._omega_h2 = ((omega if omega.imag else omega.real) * physics.grid.spacing_m) ** 2
        self._m, self._reference = m, m if reference is None else reference
        edges = np.concatenate([self._reference[-1], self._reference[:, 0], self._reference[:, -1]])
        kappa = omega * physics.grid.spacing_m * np.sqrt(edges.min())
        self._z, self._x = (
            Stretch(mesh.stretch(axis, kappa, half=False), mesh.stretch(axis, kappa, half=True))
            for axis in (0, 1)
        )

    def matrix(self) -> StencilMatrix:
        matrix = self._stencil.laplacian(self._z, self._x, self._kappa2(self._reference))
        matrix.coefficients[0] -= self._stretched(self._stencil.mass(self._kappa2(self._m)))
        return matrix

    def factor(self) -> Factors:
        return factor(self.matrix(), self.physics.solver, self.physics.comm)

    def scattering(self) -> np.ndarray:
        """Minus the derivative of the matrix's diagonal with respect to m, on the mesh."""
        return self._stretched(self._omega_h2 * self._stencil.mass_slope(self._kappa2(self._m)))

    def gain(self, positions_m: np.ndarray) -> np.ndarray:
        """The factor that gives a source or receiver its true amplitude on a coarse grid."""
        grid = self.physics.grid
        z, x = np.rint(grid.indices(positions_m)).astype(int).T
        m = self._reference[z.clip(int(self.physics.free_top), grid.nz - 1), x.clip(0, grid.nx - 1)]
        return np.sqrt(self._stencil.mass_slope(self._omega_h2 * m).astype(complex))

    def _kappa2(self, m: np.ndarray) -> np.ndarray:
        return self._omega_h2 * self.physics.mesh.extend(m)

    def _stretched(self, values: np.ndarray) -> np.ndarray:
        stretched = np.outer(self._z.nodes, self._x.nodes)
        stretched *= values
        return stretched


def factor_bytes(physics: Physics) -> int:
    """About how much memory one factored matrix takes."""
    stencil = STENCILS[physics.stencil]
    nodes, side = np.prod(physics.mesh.shape), min(physics.mesh.shape)
    reach = np.abs(stencil.offsets).max()
    # Nested dissection fills N log N entries (George, 1973); the constants are fitted to ours.
    entries = 7.4 * nodes * reach**1.7 * max(0.8, np.log2(side / reach) - 0.7)
    entry_bytes = {"frontal": 8, "mumps": 22, "superlu": 34}[physics.solver]
    return int(entries * entry_bytes + 16 * len(stencil.offsets) * nodes)
