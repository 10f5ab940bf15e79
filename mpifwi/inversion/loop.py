"""An inversion: its stages, one after another."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.stages import Context, Stage, stages
from mpifwi.inversion.state import State
from mpifwi.parallel.team import Team


def iterate(
    problem: Problem, settings: Settings, state: State, team: Team, memory_bytes: float = np.inf
) -> Iterator[State]:
    """Go on from `state`, and yield each state that is worth a checkpoint. All ranks call this."""
    while stage := next_stage(settings, state):
        context = Context(
            replace(problem, findings=state.findings), state.settled(settings), team, memory_bytes
        )
        for state in stage.run(context, state):  # noqa: B020
            yield state


def next_stage(settings: Settings, state: State) -> Stage | None:
    ahead = (each for each in stages(state.settled(settings)) if each.name not in state.finished)
    return next(ahead, None)
