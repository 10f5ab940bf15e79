"""Point sources over an earth that does not vary along y.

In the plane of the sources, p = (1/π) ∫ p(k) dk over cross-line wavenumbers k from zero upward, and
each p(k) is a 2-D problem. On the real axis the integrand oscillates, and has a pole for each
guided wave. Along the ray at 45° it only decays, so a few wavenumbers are enough.
"""

import math
from contextlib import closing

import numpy as np

from mpifwi.waves.acquisition import Acquisition
from mpifwi.waves.helmholtz import Helmholtz

_RAY = np.exp(0.25j * np.pi)
_STEP = 0.6  # of the trapezoidal rule, in the logarithm of k
_FADED = 7.0  # e-foldings, over the shortest offset
_HIGHEST = 3.0  # kh: as far as the stencil's weights hold
_TOUCHING = (1.2, 10)  # offsets, in spacings


def simulate_points(
    acquisition: Acquisition, velocity_m_s: np.ndarray, omega: complex
) -> np.ndarray:
    """As `simulate`, for point sources on a 2-D grid."""
    physics, survey, m = acquisition.physics, acquisition.survey, velocity_m_s**-2.0
    h, scheme = physics.grid.spacing_m, physics.scheme
    at_sources = physics.mesh.extend(m).take(physics.mesh.nearest(survey.sources_m))

    def traces(wavenumber: complex) -> np.ndarray:
        helmholtz = Helmholtz(physics, m, omega, cross_line_per_m=wavenumber)
        with closing(helmholtz.factor()) as factors:
            return acquisition.record(helmholtz, factors)

    def contact(wavenumber: complex) -> np.ndarray:
        """How the stencil answers a wave of two points, for each source."""
        kappa2 = h**2 * (omega**2 * at_sources - wavenumber**2)
        return scheme.mass_slope(kappa2) / (4 - scheme.mass(kappa2))

    rule = list(zip(*_wavenumbers(acquisition, m, omega), strict=True))
    total = sum(weight * traces(wavenumber) for wavenumber, weight in rule)
    # Where the sincs of a source and a receiver overlap, they touch through the grid's shortest
    # waves, at every k alike. That is measured at a k whose true field has faded, and taken out.
    touching = (survey.offsets_m > _TOUCHING[0] * h) & (survey.offsets_m < _TOUCHING[1] * h)
    if touching.any():
        probe = np.sqrt((_HIGHEST / h) ** 2 + abs(omega) ** 2 * at_sources.max())
        share = sum(weight * contact(wavenumber) for wavenumber, weight in rule) / contact(probe)
        total -= touching * share[survey.source_index] * traces(probe)
    return np.asarray(total)


def _wavenumbers(
    acquisition: Acquisition, m: np.ndarray, omega: complex
) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced where the longest paths need them, then ever wider apart."""
    grid, m = acquisition.physics.grid, acquisition.physics.mesh.extend(m)
    least, most = abs(omega) * math.sqrt(m.min()), abs(omega) * math.sqrt(m.max())
    longest_m = math.hypot(grid.width_m, 2 * grid.depth_m)
    fading = _FADED / max(acquisition.survey.offsets_m.min(), grid.spacing_m)
    # Over a distance r, the integrand's width is √(2k/r) for a wave of wavenumber k.
    scale = min(least, math.sqrt(2 * least / longest_m))
    last = min(math.sqrt(2 * fading * math.hypot(fading, most)), _HIGHEST / grid.spacing_m)
    steps = np.arange(_STEP / 2, math.asinh(last / scale) + _STEP / 2, _STEP)
    return _RAY * scale * np.sinh(steps), _RAY * scale * np.cosh(steps) * _STEP / np.pi
