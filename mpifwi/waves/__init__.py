"""Frequency-domain acoustics: (−ω²bm − ∇·b∇) p = f δ(x − xs), with time as exp(iωt)."""

from mpifwi.waves.acquisition import Acquisition, simulate
from mpifwi.waves.born import Born, gradient
from mpifwi.waves.cross_line import simulate_points
from mpifwi.waves.helmholtz import LEAST_POINTS_PER_WAVELENGTH, Helmholtz, Physics, factor_bytes
from mpifwi.waves.solvers import Factors, resolve_backend

__all__ = [
    "LEAST_POINTS_PER_WAVELENGTH",
    "Acquisition",
    "Born",
    "Factors",
    "Helmholtz",
    "Physics",
    "factor_bytes",
    "gradient",
    "resolve_backend",
    "simulate",
    "simulate_points",
]
