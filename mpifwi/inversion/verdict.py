"""Whether a result can be trusted more than its start, by the traces that it never saw."""

import numpy as np

from mpifwi.earth import Survey
from mpifwi.files.stored.outcome import Verdict
from mpifwi.inversion.misfit import Comparison
from mpifwi.inversion.review import Look

STANDARD_ERRORS = 2.0  # by which the misfit must fall
OFFSET_GROUPS = 8
LEAST_SIGNAL = 3.0  # standard errors by which the waves must stand out of the noise
# Sound runs leave up to 0.22 of the waves, and skipped cycles mostly over 0.4. Fits of the phase
# alone leave more, since faint and elastic waves count fully in them.
MOST_COHERENT_MISFIT, MOST_PHASE_MISFIT = 0.35, 0.5
FEWEST_TRACES = 5  # for a standard error
EXPLAINED_ALREADY = 0.1  # a start's misfit
TOO_FEW = "Too few traces were withheld to judge by. Raise inversion.withheld, or add shots."


def judge(
    looks: list[Look], survey: Survey, scoring: np.ndarray, by_phase: bool = False
) -> Verdict | None:
    """None where no trace with any weight was withheld."""
    scored = np.flatnonzero(scoring)  # few, so quicker to take than by the mask
    looks = [look for look in looks if look.result.energies(scored)[1]]
    if not looks:
        return None
    before = np.mean([_left(look.start, scored) for look in looks], axis=0)
    after = np.mean([_left(look.result, scored) for look in looks], axis=0)
    start_misfit, result_misfit = float(np.sqrt(before.sum())), float(np.sqrt(after.sum()))
    # Square roots, so that a few loud traces cannot hide a gain on all the others.
    gains = np.sqrt(before) - np.sqrt(after)
    clear = bool(gains.mean() > STANDARD_ERRORS * gains.std() / np.sqrt(len(gains)))
    too_few = np.count_nonzero(after) < FEWEST_TRACES
    improved = result_misfit < start_misfit and clear and not too_few
    without_noise = _coherent_misfit(looks, survey, scoring)
    coherent_misfit = min(result_misfit, without_noise)
    explains = coherent_misfit < (MOST_PHASE_MISFIT if by_phase else MOST_COHERENT_MISFIT)
    advice = _advice(improved, explains, start_misfit, result_misfit, np.isinf(without_noise))
    return Verdict(
        passed=improved and explains,
        improved=improved,
        explains=explains,
        start_misfit=start_misfit,
        result_misfit=result_misfit,
        coherent_misfit=coherent_misfit,
        traces=int(scoring.sum()),
        advice=TOO_FEW if too_few else advice,
    )


def _left(comparison: Comparison, traces: np.ndarray) -> np.ndarray:
    """Each trace's residual energy, as a share of the energy of all."""
    residual = comparison.observed[traces] - comparison.modelled[traces]
    energies = np.abs(comparison.all_weights[traces] * residual) ** 2
    return energies / (comparison.energies(traces)[1] or 1)


def _coherent_misfit(looks: list[Look], survey: Survey, scoring: np.ndarray) -> float:
    """The result's misfit without the noise. It is infinite where waves cannot be told from noise.

    Neighbouring traces share their waves and not their noise, so the product of two has the
    energy of the waves alone. What skipped cycles leave in the residual is waves.
    """
    near, far = _neighbours(survey)
    group = np.argsort(np.argsort(survey.offsets_m[near])) * OFFSET_GROUPS // max(1, len(near))
    scored = scoring[near] | scoring[far]
    judged = np.flatnonzero(scored)
    left = given = variance = 0.0
    for look in looks:
        weights, observed = look.result.all_weights, look.result.observed
        scale = weights / np.linalg.norm(weights * observed)
        data, residual = scale * observed, scale * (observed - look.result.modelled)
        products = data[far] * data[near].conj()
        others = products * ~scored  # or noise would line itself up
        moveout = np.bincount(group, others.real) + 1j * np.bincount(group, others.imag)
        aligned = np.exp(1j * np.angle(moveout))[group[judged]]
        given += np.vdot(aligned, products[judged]).real
        terms = (aligned.conj() * residual[far[judged]] * residual[near[judged]].conj()).real
        left, variance = left + terms.sum(), variance + terms @ terms
    error = np.sqrt(variance)  # the doubt that the noise leaves goes to the result's credit
    return float(np.sqrt(max(left - error, 0) / given)) if given > LEAST_SIGNAL * error else np.inf


def _neighbours(survey: Survey) -> np.ndarray:
    """Each trace with the next one outward, of the same shot or of the same receiver."""
    choices = []
    for each in (survey, survey.reciprocal):
        points_m = each.receivers_m[each.receiver_index]
        order = np.lexsort((*np.roll(points_m.T, 1, axis=0), each.source_index))
        pairs = np.stack([order[:-1], order[1:]])[:, np.diff(each.source_index[order]) == 0]
        apart_m = np.sqrt(sum((axis[pairs[1]] - axis[pairs[0]]) ** 2 for axis in points_m.T))
        choices.append((np.median(apart_m) if apart_m.size else np.inf, pairs))
    pairs = min(choices, key=lambda choice: choice[0])[1]
    return np.where(np.diff(survey.offsets_m[pairs], axis=0) < 0, pairs[::-1], pairs)


def _advice(
    improved: bool, explains: bool, start_misfit: float, result_misfit: float, only_noise: bool
) -> str:
    if improved and explains:
        return ""
    if only_noise and not explains:
        return (
            "The data are mostly noise in these bands, or their geometry is wrong. Look at the "
            "gathers in the report, and run `mpifwi check`."
        )
    if not explains:
        return (
            "It has likely skipped cycles, or lacks some of the physics. Try another model.start "
            "or lower frequencies, and check the geometry with `mpifwi check`."
        )
    if start_misfit < EXPLAINED_ALREADY:
        return "The start explains the data already. Keep it, or try higher frequencies."
    if np.isclose(result_misfit, start_misfit, rtol=1e-4):
        return "The run found nothing better than the start. Try more shots, or stronger bands."
    return (
        "It has likely fitted noise, or the data are too few to tell. Keep the start, or try more "
        "shots or a band in which the signal is stronger."
    )
