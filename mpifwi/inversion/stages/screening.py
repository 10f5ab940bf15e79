"""Before any wave is modelled: weighing down loud, noisy and dead traces."""

import logging
from collections.abc import Iterator

from mpifwi.inversion.flaws import describe_traces, screened
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State

log = logging.getLogger("mpifwi")


class ScreeningStage:
    name = "screening"

    def run(self, context: Context, state: State) -> Iterator[State]:
        problem, team = context.problem, context.team
        found = screened(problem, context.settings, team)
        if team.is_root:
            for line in describe_traces(problem.data.survey, found):
                log.info(line)
        yield state.finishing(self.name, findings=state.findings | found)
