"""One plain line for each iteration, which reads as well in a log as on a terminal."""

import time
from collections.abc import Sequence

from mpifwi.inversion import Settings, State
from mpifwi.wording import duration


class Progress:
    """`work` is the relative cost of one iteration in each band."""

    def __init__(self, settings: Settings, work: Sequence[float]) -> None:
        self._settings, self._work = settings, work
        self._work_done = self._seconds = 0.0
        self._since = time.perf_counter()

    def line(self, state: State, fit: float | None) -> str:
        """Call once after each iteration."""
        bands, most = self._settings.bands_hz, self._settings.iterations
        history = list(state.history["band"])
        band = int(history[-1])
        span = "{:.3g}-{:.3g} Hz".format(*bands[band])
        columns = [
            f"band {band + 1}/{len(bands)} {span:>12}",
            f"iteration {history.count(band):>{len(str(most))}}/{most}",
            f"misfit {state.history['misfit'][-1]:.4f}",
            *([] if fit is None else [f"fit {fit:.2f} %"]),
            f"{duration(self._seconds_left(state, band)):>6} left",
        ]
        return "  ".join(columns)

    def _seconds_left(self, state: State, band: int) -> float:
        """At the recent pace, if no band ends early."""
        now, memory = time.perf_counter(), 0.7
        self._seconds = memory * self._seconds + now - self._since
        self._work_done = memory * self._work_done + self._work[band]
        self._since = now
        ahead = list(self._work[state.band :])
        work_left = self._settings.iterations * sum(ahead) - state.iteration * sum(ahead[:1])
        return work_left * self._seconds / self._work_done
