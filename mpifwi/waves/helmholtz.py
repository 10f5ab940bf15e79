"""The Helmholtz equation at one frequency, in one model."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from mpifwi.earth import Grid, Parameterisation
from mpifwi.earth.medium import WATER_KG_M3, Medium
from mpifwi.errors import InputError
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.mesh import Mesh
from mpifwi.waves.solvers import Factors, counts, factor, resolve_backend
from mpifwi.waves.stencils import COMPACT_3D, STENCILS, Density, Stencil, Stretch, link_ends, outer

LEAST_POINTS_PER_WAVELENGTH = 3

Parameter = Literal["velocity", "q"]  # whose unknowns are m, and the rock's 1/Q


@dataclass(frozen=True)
class Physics:
    """How waves are computed. `comm` holds the ranks that share each factorisation."""

    grid: Grid
    free_top: bool
    stencil: str = "compact"
    backend: str = "auto"
    comm: object = None
    parameterisation: Parameterisation = field(default_factory=Parameterisation)
    compression: float = 0  # the tolerance of MUMPS's block low-rank factors
    # Waves fade as exp(−∫v ds / 2σ) for this σ, as if they also spread across a 2-D grid.
    spreading_m2_s: float | None = None

    def __post_init__(self) -> None:
        uneven = self.free_top and self.parameterisation.ground_m is not None
        if uneven and self.grid.ndim == 3:
            raise InputError(
                "Topography is modelled in 2-D only, and this model is 3-D. Take model.topography "
                "out, and give depths below a flat surface."
            )
        needs = {
            "topography": uneven and self.mesh.ground,
            "a 3-D model": self.grid.ndim == 3,
            "model.density": self.parameterisation.has_density,
        }
        for need, asked in needs.items():
            if asked and self.stencil != "compact":
                raise InputError(
                    f'solver.stencil = "{self.stencil}" cannot model {need}. '
                    'Set solver.stencil = "compact".'
                )

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh(self.grid, self.free_top, self.parameterisation.ground_m)

    @property
    def scheme(self) -> Stencil:
        """The stencil that `stencil` names, for this grid."""
        return COMPACT_3D if self.grid.ndim == 3 else STENCILS[self.stencil]

    @cached_property
    def solver(self) -> str:
        return resolve_backend(self.backend)

    def medium(self, m: np.ndarray) -> Medium:
        return Medium(self.grid, self.parameterisation, m)


class Helmholtz:
    """h²(−∇·b∇ − ω²bm) on the mesh, for the squared slowness m in s²/m².

    The stencil's weights, the PML and the gain of points are tuned to `reference`, which is m
    itself unless given, or a whole Medium. The Born operator holds them fixed. Away from the
    reference each link between two nodes changes as the geometric mean of their buoyancies b.

    With `cross_line_per_m` this is one wavenumber along y of a 3-D field over a 2-D earth.
    """

    def __init__(
        self,
        physics: Physics,
        m: np.ndarray,
        omega: complex,
        reference: np.ndarray | Medium | None = None,
        cross_line_per_m: complex = 0,
    ) -> None:
        self.physics, self.omega = physics, omega
        self._stencil, self._mesh, h = physics.scheme, physics.mesh, physics.grid.spacing_m
        # Without damping, real arithmetic is enough up to the PML.
        self._omega_h2 = ((omega if omega.imag else omega.real) * h) ** 2
        self._cross_line2 = (cross_line_per_m * h) ** 2
        if physics.spreading_m2_s:
            self._cross_line2 += 1j * omega * h**2 / physics.spreading_m2_s
        self.medium = physics.medium(m)
        if isinstance(reference, np.ndarray):
            reference = physics.medium(reference)
        self._reference = reference or self.medium
        kappa = omega * h * np.sqrt(_least_in_layers(self._mesh.extend(self._reference.m)))
        self._stretches = [
            Stretch(*(self._mesh.stretch(axis, kappa, half) for half in (False, True)))
            for axis in range(m.ndim)
        ]
        self._kappa2s: dict[Medium, np.ndarray] = {}
        self._scattering: dict[Parameter, np.ndarray] = {}

    def matrix(self) -> StencilMatrix:
        kappa2 = self._kappa2(self._reference)
        matrix = self._laplacian(kappa2)
        if self._reference is not self.medium:
            kappa2 = self._kappa2(self.medium)
            change = self._reference.density_kg_m3 / self.medium.density_kg_m3
            _rescale(matrix, np.sqrt(self._mesh.extend(change)))
        matrix.coefficients[0] -= self._weighted(self._stencil.mass(kappa2))
        return matrix

    def factor(self) -> Factors:
        physics = self.physics
        return factor(self.matrix(), physics.solver, physics.comm, physics.compression)

    def scattering(self, parameter: Parameter = "velocity") -> np.ndarray:
        """Minus the derivative of the matrix's diagonal at a fixed density, on the mesh."""
        if parameter not in self._scattering:
            medium = self.medium
            if parameter == "q":
                slope = self._mesh.extend(medium.m * medium.dispersion_slope(self.omega))
            else:
                slope = self._on_mesh(medium.dispersion(self.omega))
            mass_slope = self._stencil.mass_slope(self._kappa2(medium))
            self._scattering[parameter] = self._weighted(self._omega_h2 * slope * mass_slope)
        return self._scattering[parameter]

    @cached_property
    def buoyancy_slope(self) -> np.ndarray | None:
        """∂ ln √b / ∂m on the mesh, where the density follows the velocity."""
        slope = self.medium.density_slope
        return None if slope is None else self._mesh.extend(-slope / 2)

    def curvature(self, values: np.ndarray) -> np.ndarray:
        """−h²∇·b∇ of an image on the mesh, with no flux through the walls. It is symmetric."""
        total = np.zeros(values.shape, complex)
        for offset, links in zip(self._stencil.offsets[1:], self._links, strict=True):
            near, far = link_ends(offset)
            flux = links[near] * (values[far] - values[near])
            total[near] += flux
            total[far] -= flux
        return total

    @cached_property
    def _links(self) -> np.ndarray:
        return self._laplacian(self._kappa2(self._reference)).coefficients[1:].astype(np.complex64)

    def gain(self, positions_m: np.ndarray, vertical: np.ndarray | bool = False) -> np.ndarray:
        """The factor that gives a point its true amplitude on a coarse grid.

        With it, `mesh.sampling` reads p, or b ∂p/∂z at points that are `vertical`.
        """
        nodes, grid = self._mesh.nearest(positions_m), self.physics.grid
        slope = self._stencil.mass_slope(self._kappa2(self._reference).take(nodes))
        gain = np.sqrt(slope.astype(complex) / grid.spacing_m ** (grid.ndim - 2))
        if not np.any(vertical):
            return gain
        buoyancy = WATER_KG_M3 / self._mesh.extend(self.medium.density_kg_m3).take(nodes)
        return np.where(vertical, gain * buoyancy / grid.spacing_m, gain)

    def _laplacian(self, kappa2: np.ndarray) -> StencilMatrix:
        density, medium = None, self._reference
        if self.physics.parameterisation.has_density:
            upper, lower = map(self._mesh.extend, medium.half_cells_kg_m3)
            halves = np.concatenate([upper[:1], (lower[:-1] + upper[1:]) / 2, lower[-1:]])
            nodes = self._mesh.extend(medium.density_kg_m3)
            density = Density(nodes / WATER_KG_M3, halves / WATER_KG_M3)
        matrix = self._stencil.laplacian(self._stretches, kappa2, density)
        if self._mesh.ground:
            buoyancy = 1 / density.nodes if density else np.ones(kappa2.shape)
            self._mesh.ground.apply(matrix, self._stretches[1], kappa2, buoyancy)
        return matrix

    def _kappa2(self, medium: Medium) -> np.ndarray:
        if medium not in self._kappa2s:
            kappa2 = (self._omega_h2 * medium.dispersion(self.omega)) * medium.m
            self._kappa2s[medium] = self._mesh.extend(kappa2 - self._cross_line2)
        return self._kappa2s[medium]

    def _on_mesh(self, values: np.ndarray) -> np.ndarray:
        return self._mesh.extend(values) if values.ndim else values

    def _weighted(self, values: np.ndarray) -> np.ndarray:
        """Times each node's stretched volume and its buoyancy."""
        weighted = outer([stretch.nodes for stretch in self._stretches])
        weighted *= values
        if self.physics.parameterisation.has_density:
            weighted *= self._mesh.extend(WATER_KG_M3 / self.medium.density_kg_m3)
        if self._mesh.ground:
            weighted *= self._mesh.ground.below
        return weighted


def _least_in_layers(values: np.ndarray) -> float:
    sides = (values.take([0, -1], axis).min() for axis in range(1, values.ndim))
    return float(min(values[-1].min(), *sides))


def _rescale(matrix: StencilMatrix, scale: np.ndarray) -> None:
    """Multiply each link by the scales at its two ends, and each link to a wall by its node's."""
    centre = matrix.coefficients[0]
    centre *= scale**2
    for offset, links in zip(matrix.offsets[1:], matrix.coefficients[1:], strict=True):
        near, far = link_ends(offset)
        centre[near] += links[near] * scale[near] * (scale[near] - scale[far])
        centre[far] += links[near] * scale[far] * (scale[far] - scale[near])
        links[near] *= scale[near] * scale[far]


def factor_bytes(physics: Physics) -> int:
    """About how much memory one factored matrix takes."""
    reach = int(np.abs(physics.scheme.offsets).max())
    return counts.factor_bytes(physics.mesh.shape, reach, physics.solver)
