"""After the bands: each shot's gain and delay, for the report, from the best model there is."""

import logging
from collections.abc import Iterator
from itertools import chain

import numpy as np

from mpifwi.inversion.flaws import describe_shots
from mpifwi.inversion.gains import shot_findings
from mpifwi.inversion.settings.bands import frequencies_in
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State
from mpifwi.inversion.trials import Trials

log = logging.getLogger("mpifwi")

PLACES_IN_BAND = (0.1, 0.4, 0.7, 1.0)


class GaugingStage:
    name = "gauging"

    def run(self, context: Context, state: State) -> Iterator[State]:
        problem, settings, team = context.problem, context.settings, context.team
        hz, last = problem.data.frequencies_hz, len(settings.bands_hz) - 1
        band = last // 2 if problem.grid.ndim == 2 else min(1, last)
        inside = frequencies_in(hz, settings.bands_hz[band])
        rows = np.unique(np.quantile(inside, PLACES_IN_BAND, method="nearest"))
        with team.stopwatch("choose"):
            trials = Trials(problem, settings, state.velocity_m_s, rows.tolist(), team)
            pairs = zip(hz[trials.mine], trials.compare(settings, state.findings), strict=True)
            parts = team.gather([(at, each.shots) for at, each in pairs if each.shots is not None])
            found = team.on_root(lambda: shot_findings(dict(chain(*parts))))
        if found and team.is_root:
            log.info(describe_shots(problem.data.survey, found))
        yield state.finishing(self.name, findings=state.findings | found)
