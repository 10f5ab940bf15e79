"""Whether a model's data are near enough in phase to the observed ones."""

from typing import NamedTuple

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion.misfit import Comparison
from mpifwi.wording import hertz

_OFFSET_BINS = 24
_WORRYING_SHARE = 0.2
_MOST_NOISE = 0.6  # with more, a frequency tells nothing of skipped cycles
_LEAST_ENERGY = 0.2  # of the modelled traces, over that of the observed
_FEWEST_TRACES = 50  # to show that amplitudes fade
_FLAT = 0.75  # the far half of the traces has this much of the near half's amplitude, or more
_LEAST_SIGNAL = 0.25  # of the neighbourhoods: with fewer, the correction would itself be noise


class Skips(NamedTuple):
    share: float  # of the traces that count in the misfit, those over a quarter cycle out
    from_offset_m: float
    noise: float = 0.0  # the share whose phase is noise. `share` is of the others


class OutOfPhase(NamedTuple):
    """What the skips at a few frequencies come to."""

    share: float
    from_offset_m: float
    where: str  # those frequencies, in words

    @property
    def skips_cycles(self) -> bool:
        return self.share > _WORRYING_SHARE


def out_of_phase(skips_by_hz: dict[float, Skips]) -> OutOfPhase | None:
    """By those frequencies at which the waves stand out of the noise, if there are any."""
    heard = {hz: skips for hz, skips in skips_by_hz.items() if skips.noise <= _MOST_NOISE}
    if not heard:
        return None
    top_hz, (shares, offsets_m, _) = max(heard), zip(*heard.values(), strict=True)
    top, mean = heard[top_hz], sum(shares) / len(shares)
    # Waves that are a whole cycle out are in phase at one frequency, but not at lower ones.
    if mean > top.share:
        return OutOfPhase(mean, min(offsets_m), f"up to {hertz(top_hz)}")
    return OutOfPhase(top.share, top.from_offset_m, f"at {hertz(top_hz)}")


def skipped_cycles(survey: Survey, comparison: Comparison) -> Skips:
    """Count the traces whose phase is out by more than a quarter of a cycle.

    Cycles are skipped from half a cycle on, but a phase wraps there, so the sign to look for is
    many traces near it. Neighbours are summed first, so that less of the noise is counted.
    """
    products = comparison.observed * comparison.modelled.conj()
    live = np.flatnonzero((comparison.weights > 0) & (products != 0))
    if not live.size:
        return Skips(0.0, np.inf)
    # The fitted source takes up part of the error. The nearest traces have the least of it.
    nearest = live[survey.offsets_m[live] <= np.quantile(survey.offsets_m[live], 0.05)]
    products = products * np.exp(-1j * np.angle(products[nearest].sum()))
    source, offsets_m = survey.source_index[live], survey.offsets_m[live]
    behind = survey.receivers_m[survey.receiver_index[live], 0] < survey.sources_m[source, 0]
    offset_bin = np.digitize(offsets_m, np.linspace(0, offsets_m.max(), _OFFSET_BINS + 1)[1:-1])
    neighbourhood = (2 * source + behind) * _OFFSET_BINS + offset_bin
    opposed = np.bincount(neighbourhood, products[live].real)[neighbourhood] < 0
    nearest_m = np.quantile(offsets_m[opposed], 0.1) if opposed.any() else np.inf
    halved = _by_halves(neighbourhood, offsets_m, products[live].real)
    share, noise = halved or (float(opposed.mean()), float(_is_noise(survey, comparison, live)))
    return Skips(share, float(nearest_m), noise)


def _is_noise(survey: Survey, comparison: Comparison, live: np.ndarray) -> bool:
    """For traces too few to halve. Noise fits no source, and does not fade with offset."""
    modelled_norm = np.linalg.norm(comparison.weights * comparison.modelled)
    outward = live[np.argsort(survey.offsets_m[live], kind="stable")]
    near, far = (half.sum() for half in np.array_split(np.abs(comparison.observed[outward]), 2))
    fades = len(live) >= _FEWEST_TRACES and far < _FLAT * near
    return bool(modelled_norm**2 < _LEAST_ENERGY * comparison.data_norm**2 and not fades)


def _by_halves(
    neighbourhood: np.ndarray, offsets_m: np.ndarray, cosines: np.ndarray
) -> tuple[float, float] | None:
    """The share that is opposed and the share that is noise, if neighbourhoods can be halved.

    Each is dealt into two halves. Noise makes them differ as often as it makes them agree.
    """
    half = np.argsort(np.lexsort((offsets_m, neighbourhood))) % 2
    halves = [np.bincount(neighbourhood, cosines * (half == i))[neighbourhood] for i in (0, 1)]
    sums = np.compress(np.all(halves, axis=0), halves, axis=1)
    if 2 * sums.shape[1] < len(cosines):
        return None
    noise = min(1.0, 2 * float(np.mean((sums[0] < 0) != (sums[1] < 0))))
    share = ((sums < 0).mean() - noise / 2) / max(1 - noise, _LEAST_SIGNAL)
    return float(np.clip(share, 0, 1)), noise
