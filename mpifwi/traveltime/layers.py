"""The flat-layered earth that explains all picks best, from which the tomography sets out."""

import numpy as np

from mpifwi.traces.moveout import Moveout

FASTEST_M_S = 6500.0  # of any rock that a refraction line meets
_STEPS = 200


def layered_slowness(
    offsets_m: np.ndarray, times_s: np.ndarray, depths_m: np.ndarray
) -> np.ndarray:
    """By the integral of Herglotz and Wiechert, which needs a slope that falls with offset."""
    edges_m, step_m = np.linspace(0, offsets_m.max(), _STEPS + 1, retstep=True)
    slopes = np.diff(Moveout.through_zero(offsets_m, times_s)(edges_m)) / step_m
    # The last few picks may lie level, or fall, but the rock is no faster for that.
    slopes = slopes.clip(max(1 / FASTEST_M_S, slopes[-_STEPS // 2 :].mean() / 1.5))
    turning_m = np.arccosh((slopes / slopes[:, None]).clip(1)).sum(axis=1) * step_m / np.pi
    return np.interp(depths_m, turning_m, slopes)
