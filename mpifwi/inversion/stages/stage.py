"""What every stage of an inversion is given, and what it must do."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.state import State
from mpifwi.parallel.team import Team


@dataclass(frozen=True, eq=False)
class Context:
    problem: Problem
    settings: Settings  # with the choices of earlier stages
    team: Team
    memory_bytes: float


class Stage(Protocol):
    @property
    def name(self) -> str: ...

    def run(self, context: Context, state: State) -> Iterator[State]:
        """Go on from `state`, on all ranks. The last state must be `state.finishing(name)`.

        Each state that is yielded becomes a checkpoint, from which the same bits must follow.
        """
        ...
