"""One plain line for each iteration, which reads as well in a log as on a terminal."""

import time
from collections.abc import Callable
from functools import cache

from mpifwi.inversion import Settings, State
from mpifwi.inversion.loop import next_stage
from mpifwi.inversion.state import NO_BAND
from mpifwi.wording import duration


class Progress:
    """`work` gives the relative cost of one iteration in each band."""

    def __init__(self, settings: Settings, work: Callable[[Settings], list[float]]) -> None:
        self._settings, self._work = settings, cache(work)
        self._work_done = self._seconds = 0.0
        self._since = time.perf_counter()

    def line(self, state: State, fit: float | None) -> str:
        """Call once after each iteration."""
        settings, history = state.settled(self._settings), state.history
        stage, band = int(history["stage"][-1]), int(history["band"][-1])
        count, most = history["stage"].count(stage), settings.iterations
        scores = [
            f"misfit {history['misfit'][-1]:.4f}",
            *([] if fit is None else [f"fit {fit:.2f} %"]),
        ]
        if band == NO_BAND:
            self._since = time.perf_counter()
            present = next_stage(settings, state)
            name = (*state.finished, present and present.name)[stage]
            return "  ".join([f"{name:<21}", f"iteration {count}", *scores])
        span = "{:.3g}-{:.3g} Hz".format(*settings.bands_hz[band])
        columns = [
            f"band {band + 1}/{len(settings.bands_hz)} {span:>12}",
            f"iteration {count:>{len(str(most))}}/{most}",
            *scores,
            f"{duration(self._seconds_left(state, band)):>6} left",
        ]
        return "  ".join(columns)

    def _seconds_left(self, state: State, band: int) -> float:
        """At the recent pace, if no band ends early."""
        now, memory = time.perf_counter(), 0.7
        work = self._work(state.settled(self._settings))
        self._seconds = memory * self._seconds + now - self._since
        self._work_done = memory * self._work_done + work[band]
        self._since = now
        ahead = list(work[len(state.band_velocities) :])
        work_left = self._settings.iterations * sum(ahead) - state.iteration * sum(ahead[:1])
        return work_left * self._seconds / self._work_done
