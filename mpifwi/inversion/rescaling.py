"""Giving back their amplitudes to traces that were each scaled to their own peak.

One number was lost from each trace, so the model supplies it, from many frequencies. The phases
and the shape of the spectrum are still the data's.
"""

from dataclasses import replace

import numpy as np

from mpifwi.inversion.corrections import Corrections
from mpifwi.inversion.peers import ratio
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.trials import Trials
from mpifwi.parallel.team import Team

FREQUENCIES = {2: 10, 3: 4}


def was_scaled(problem: Problem) -> bool:
    return "traces/scaled_to_peak" in problem.data.findings


def trace_scales(
    problem: Problem, settings: Settings, velocity_m_s: np.ndarray, highest: int, team: Team
) -> np.ndarray:
    """What each trace was multiplied by, from the frequencies up to the row `highest`."""
    rows = np.unique(np.linspace(0, highest, FREQUENCIES[problem.grid.ndim]).round().astype(int))
    greens = Trials(problem, settings, velocity_m_s, rows.tolist(), team).greens(settings)

    def scales() -> np.ndarray:
        spreading = Corrections(replace(problem, findings={}), settings)
        heard = np.abs([problem.data.read(row) for row in rows])
        made = np.abs(
            [spreading.at(row)[0] * green for row, green in zip(rows, greens, strict=True)]
        )
        # Each frequency counts as much as the data hold of it, since weak ones are noisy.
        made *= np.median(ratio(heard, made), axis=1, keepdims=True)
        return ratio(np.linalg.norm(heard, axis=0), np.linalg.norm(made, axis=0)).astype(np.float32)

    return team.on_root(scales)
