"""What stands between a modelled trace and a recorded one, and how much each trace counts."""

import numpy as np

from mpifwi.earth import Survey, angular_frequency
from mpifwi.earth.survey import once_per_survey
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.spreading import Spreading, usual_path_m2_s

NEAR_SHARE = 0.15


class Corrections:
    """From the settings, and from the findings of the import and of earlier stages."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._data, self._findings = problem.data, problem.findings
        weights = offset_weights(self._data.survey, settings)
        weights = weights * self._data.findings.get("traces/weight", 1)
        self._gains: np.ndarray | int = 1
        if "channels/of_traces" in self._findings:
            gains = self._findings["channels/gain"] * self._findings["channels/polarity"]
            self._gains = gains.astype(np.float32)[self._findings["channels/of_traces"]]
            if settings.misfit != "phase":  # a loud channel is no truer, and a weak one is less
                weights = weights / np.maximum(1, np.abs(self._gains))
        usual_m2_s = usual_path_m2_s(problem, settings)
        self._spreading = Spreading(problem, usual_m2_s) if usual_m2_s else None
        if self._spreading and settings.misfit != "phase":
            weights = weights * self._spreading.weights
        self.weights = weights.astype(np.float32)

    def at(self, frequency: int) -> tuple[np.ndarray | int, np.ndarray]:
        """The factors on the modelled traces at one frequency, and the traces' weights."""
        hz, factors, weights = self._data.frequencies_hz[frequency], self._gains, self.weights
        found = self._findings
        if self._spreading:
            factors = factors * self._spreading(angular_frequency(hz, self._data.damping_per_s))
        if "screening/traces" in found:
            part = np.searchsorted(found["screening/from_hz"], hz, "right") - 1
            weights = weights.copy()
            weights[found["screening/traces"]] *= found["screening/weights"][part]
        return factors, weights


def offset_weights(survey: Survey, settings: Settings) -> np.ndarray:
    """The mute of the nearest traces, and the job's power of offset."""
    return _offset_weights(survey, settings.mute_offset_m, settings.offset_power)


@once_per_survey
def _offset_weights(survey: Survey, mute_m: float, power: float) -> np.ndarray:
    offsets_m = survey.offsets_m
    # A sharp edge to the mute would itself look like a scatterer.
    ramp = np.clip(offsets_m / mute_m - 1, 0, 1) if mute_m else np.ones_like(offsets_m)
    if not ramp.any():
        ramp = (offsets_m >= mute_m).astype(float)
    weights = np.sin(np.pi / 2 * ramp) * offsets_m**power
    return (weights / (weights.max() or 1)).astype(np.float32)


@once_per_survey
def near_traces(survey: Survey, mute_m: float) -> np.ndarray:
    """A mask of the traces out to a little beyond the mute. A wrong model spoils these least."""
    offsets_m = survey.offsets_m
    return offsets_m <= np.quantile(
        offsets_m[offsets_m >= min(mute_m, offsets_m.max())], NEAR_SHARE
    )
