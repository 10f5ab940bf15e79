"""The part of each trace that acoustics can explain, and the band in which it is heard."""

from dataclasses import dataclass, replace

import numpy as np

from mpifwi.traces.line import Line
from mpifwi.traces.spectra import Transform

PERIODS = 2.2  # kept after the first break
# The model's waves cannot be cut off as the data's are. So both are damped, by e to this power
# over the window, and little is left of them at its end.
DECAY = 6.0
MOST_DECAY = 25.0  # up to the last first break, beyond which single precision gives out
LEAD, TAIL = 0.15, 0.4  # the tapers: of a period before the first break, and of the window's length
BASELINE = 0.6  # periods before the first break, whose mean is the trace's zero
LOWEST, HIGHEST = 0.3, 2.0  # times the arrivals' own frequency
CLEAR = 3.0  # the usual ratio of arrival to noise, at the band's edges
WEAKEST = 0.2  # of the strongest amplitude, at the band's edges
# Phases may stray from the picks by so many times as much as at the best frequency, or by this
# chord. Where they stray more, ground roll or a later arrival has taken over.
STRAYING, STRAY = 1.35, 0.68
LEAST_SPAN, WANTED_SPAN = 1.5, 3.2  # from the band's lowest frequency to its highest


@dataclass(frozen=True, eq=False)
class Windows:
    breaks_s: np.ndarray  # of each trace
    period_s: float
    length_s: float
    damping_per_s: float

    @classmethod
    def behind(
        cls,
        breaks_s: np.ndarray,
        period_s: float,
        length_s: float | None = None,
        damping_per_s: float | None = None,
    ) -> "Windows":
        if length_s is None:
            length_s = max(PERIODS * period_s, DECAY / MOST_DECAY * breaks_s.max())
            length_s = _rounded(max(length_s, DECAY / damping_per_s if damping_per_s else 0))
        if damping_per_s is None:
            damping_per_s = _rounded(min(DECAY / length_s, MOST_DECAY / breaks_s.max()))
        return cls(breaks_s, period_s, length_s, damping_per_s)

    def arrivals(self, line: Line) -> Line:
        """Tapered, but not yet damped."""
        lead_s = LEAD * self.period_s
        cut = line.around(self.breaks_s, lead_s, min(self.length_s, line.length_s))
        since_s = cut.times_s - self.breaks_s[:, None]
        ramps = np.minimum(1 + since_s / lead_s, (1 - since_s / self.length_s) / TAIL)
        # Damping lifts the window's start, and with it any slow swell that the arrival rides on.
        before = line.around(self.breaks_s - lead_s / 2, BASELINE * self.period_s, 0).samples
        level = before.sum(axis=1) / np.count_nonzero(before, axis=1).clip(1)
        tapers = np.sin(np.pi / 2 * ramps.clip(0, 1)) ** 2
        return replace(cut, samples=(cut.samples - level[:, None]) * tapers)

    def noise(self, line: Line) -> Line:
        """Like windows before the arrivals, or at the record's end where there is no room."""
        before_s = (
            self.breaks_s - min(self.length_s, line.length_s) * (1 - TAIL) - self.period_s / 2
        )
        at_end_s = line.delays_s + line.length_s - self.length_s
        room = before_s >= line.delays_s
        cut = replace(self, breaks_s=np.where(room, before_s, at_end_s)).arrivals(line)
        # Waves may still pass at the end. What little precedes the arrival then sets the level.
        lead = line.around(self.breaks_s - self.period_s / 4, self.period_s, 0).samples
        level = np.sqrt((lead**2).sum(axis=1) / np.count_nonzero(lead, axis=1).clip(1))
        scales = np.minimum(1, level / cut.samples.std(axis=1).clip(1e-30))
        return replace(cut, samples=cut.samples * np.where(room, 1, scales)[:, None])

    def spectra(self, cut: Line, frequencies_hz: np.ndarray) -> np.ndarray:
        """Of windows whose time counts from their own start, as (frequencies, traces)."""
        count = cut.samples.shape[1]
        transform = Transform(frequencies_hz, self.damping_per_s, count, cut.interval_s)
        return transform(cut.samples, np.zeros(len(cut.samples)))

    def heard_band_hz(self, arrivals: Line, noise: Line, used: np.ndarray) -> tuple[float, float]:
        """Where the usual arrival is strong, stands above the noise, and keeps to its pick."""
        highest_hz = min(HIGHEST / self.period_s, 0.4 / arrivals.interval_s)
        hz = np.geomspace(min(LOWEST / self.period_s, highest_hz / 2), highest_hz, 40)
        spectra, quiet = (self.spectra(each, hz)[:, used] for each in (arrivals, noise))
        signal = np.abs(spectra)
        strength = np.median(signal / signal.max(axis=0).clip(1e-300), axis=1)
        clarity = np.median(signal / np.abs(quiet).clip(1e-300), axis=1)
        heard = (strength >= WEAKEST * strength.max()) & (clarity >= min(CLEAR, clarity.max() / 2))

        shots = arrivals.survey.source_index[used]
        stacks = (spectra / signal.clip(1e-300)) @ (shots[:, None] == np.unique(shots))
        strays = np.sqrt((2 - 2 * np.abs(stacks).sum(axis=1) / len(shots)).clip(0))
        kept = heard & (strays <= max(STRAY, STRAYING * strays[heard].min(initial=2)))
        runs = np.split(hz, np.flatnonzero(np.diff(kept)) + 1)[int(not kept[0]) :: 2]
        low, high = max(runs, key=len, default=hz)[[0, -1]]
        high = hz[heard & (hz <= WANTED_SPAN * low)].max(initial=high)
        return _rounded(min(low, high / LEAST_SPAN)), _rounded(high)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
