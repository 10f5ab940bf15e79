"""One plain line for each iteration, which reads as well in a log as on a terminal."""

import time
from collections.abc import Callable
from functools import cache

from mpifwi.inversion import Settings, State
from mpifwi.inversion.loop import next_stage
from mpifwi.inversion.state import NO_BAND
from mpifwi.wording import duration, hertz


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
        count = history["stage"].count(stage)
        scores = [
            f"misfit {history['misfit'][-1]:.4f}",
            *([] if fit is None else [f"fit {fit:.2f} %"]),
        ]
        if band == NO_BAND:
            self._since = time.perf_counter()
            present = next_stage(settings, state)
            name = (*state.finished, present and present.name)[stage]
            return "  ".join([f"{name:<21}", f"iteration {count}", *scores])
        most = settings.iterations_in(band)
        columns = [
            f"band {band + 1}/{len(settings.bands_hz)} {hertz(*settings.bands_hz[band]):>12}",
            f"iteration {count:>{len(str(most))}}/{most}",
            *scores,
            f"{duration(self._seconds_left(state, band)):>6} left",
        ]
        return "  ".join(columns)

    def _seconds_left(self, state: State, band: int) -> float:
        """At the recent pace, if no band ends early."""
        now, memory = time.perf_counter(), 0.7
        settings = state.settled(self._settings)
        work, done = self._work(settings), len(state.band_velocities)
        self._seconds = memory * self._seconds + now - self._since
        self._work_done = memory * self._work_done + work[band]
        self._since = now
        work_left = sum(settings.iterations_in(i) * work[i] for i in range(done, len(work)))
        work_left -= state.iteration * sum(work[done : done + 1])
        return work_left * self._seconds / self._work_done
