"""Which traces are fitted, and which are held back to judge the fit."""

from typing import NamedTuple

import numpy as np

from mpifwi.earth import Survey
from mpifwi.earth.survey import once_per_survey
from mpifwi.inversion.settings import Settings

CHOOSING_SHARE = 0.5  # as many as this of the scoring traces' count


class Roles(NamedTuple):
    """Masks over the traces. Each trace has one role."""

    fitted: np.ndarray
    choosing: np.ndarray  # settings are chosen on these
    scoring: np.ndarray  # only the verdict may look at these


def roles(survey: Survey, settings: Settings) -> Roles:
    """Deal the roles out along each gather, so that no shot loses more than its share."""
    return _dealt(survey, settings.seed, settings.withheld)


@once_per_survey
def _dealt(survey: Survey, seed: int, withheld: float) -> Roles:
    order = np.lexsort((survey.offsets_m, survey.source_index))
    # Steps of the golden ratio fall evenly, and in no pattern that neighbouring shots share.
    first = np.random.default_rng(seed).random()
    lot = np.empty(survey.traces)
    lot[order] = (first + np.arange(survey.traces) * (np.sqrt(5) - 1) / 2) % 1
    scoring = lot < withheld
    choosing = ~scoring & (np.abs(lot - 0.75) < withheld * CHOOSING_SHARE / 2)
    return Roles(~scoring & ~choosing, choosing, scoring)
