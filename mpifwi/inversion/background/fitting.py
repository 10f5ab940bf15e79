"""Running the cycles of several recipes side by side, with their frequencies on different ranks."""

import numpy as np

from mpifwi.inversion.background.fit import Fit
from mpifwi.inversion.background.term import Term
from mpifwi.parallel.team import Team

ROUNDS = {2: 16, 3: 10}  # evaluations of the misfit in a cycle
_STREAM = 11  # sets these draws apart from those of the bands


def descend(fits: list[Fit], iteration: int, team: Team) -> None:
    """All ranks call this, and each ends with the same bits, however many there are.

    A descent magnifies rounding. So each answer travels in a slot of its own, where the other
    ranks add only zeros, and every rank then sums the slots in one order.
    """
    tasks = [(fit, frequency) for fit in fits for frequency in fit.frequencies]
    edges = np.cumsum([0, *(1 + fit.m.size for fit, _ in tasks)])
    terms = {}
    with team.stopwatch("background"):
        for slot in range(team.worker, len(tasks), team.workers):
            fit, frequency = tasks[slot]
            rng = np.random.default_rng([fit.level.settings.seed, _STREAM, iteration, frequency])
            terms[slot] = Term(fit.level, frequency, fit.m, fit.cycle.reach, rng)
    for _ in range(ROUNDS[fits[0].m.ndim]):
        answers = np.zeros(edges[-1])
        models = {fit: team.broadcast(fit.m) for fit in fits}
        with team.stopwatch("background"):
            for slot, term in terms.items():
                answers[edges[slot] : edges[slot + 1]] = np.append(*term(models[tasks[slot][0]]))
        slots = np.split(team.sum(answers), edges[1:-1])
        with team.stopwatch("background"):
            for fit in fits:
                mean = np.mean(
                    [slot for slot, task in zip(slots, tasks, strict=True) if task[0] is fit],
                    axis=0,
                )
                fit.tell(mean[0], mean[1:].reshape(models[fit].shape))
        team.stop_if_signalled()
