"""Compressive Gauss-Newton inversion, band by band. `loop.py` is the place to start reading."""

from mpifwi.inversion.cost import Cost, estimate_cost
from mpifwi.inversion.loop import iterate
from mpifwi.inversion.misfit import Comparison, compare
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings, choose_settings
from mpifwi.inversion.state import State

__all__ = [
    "Comparison",
    "Cost",
    "Problem",
    "Settings",
    "State",
    "choose_settings",
    "compare",
    "estimate_cost",
    "iterate",
]
