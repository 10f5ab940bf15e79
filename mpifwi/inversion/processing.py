"""Signs that the traces were processed before they came to us, and what follows from that."""

import numpy as np

from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.settings.misfit import was_scaled

MOST_TRACES = 0.3  # a share: so many muted traces are no accident


def processing(problem: Problem, settings: Settings) -> list[str]:
    """A warning for each, from what the import found."""
    warnings = []
    if was_scaled(problem):
        warnings.append(
            "Each trace in data.shots was scaled to its own peak (normalised). "
            + (
                "Only phases are fitted, which finds less: give unscaled shots if you have them."
                if settings.misfit == "phase"
                else 'Set inversion.misfit = "phase", or give unscaled shots.'
            )
        )
    if (share := _share_muted(problem)) > MOST_TRACES:
        warnings.append(
            f"The direct wave seems to be muted in {share:.0%} of the traces in data.shots: they "
            "are blank when it is due. Modelled traces hold it, and all else that the mute took, "
            "so the result will be poor. Give the shots as they were before the mute."
        )
    return warnings


def _share_muted(problem: Problem) -> float:
    """Of the traces with a blank, those in which it ends after the slowest direct wave began."""
    until_s, survey = problem.data.findings.get("traces/blank_until_s"), problem.data.survey
    if until_s is None or survey.sensor != "hydrophone":
        return 0.0
    due_s = survey.offsets_m / problem.start_m_s[0].min()
    # A simulation is blank too, until its first arrival.
    return float(np.mean(until_s > due_s + 1 / problem.data.frequencies_hz[-1]))
