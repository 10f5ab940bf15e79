"""Running the cycles of several recipes side by side, with their frequencies on different ranks."""

import numpy as np

from mpifwi.inversion.background.fit import Fit
from mpifwi.inversion.background.term import Term
from mpifwi.parallel.team import Team

SHARE_OF_ROUNDS = {2: 1.0, 3: 0.4}  # in 3-D a factorisation is dear, and sees much more
_STREAM = 11  # sets these draws apart from those of the bands


def descend(fits: list[Fit], iteration: int, team: Team) -> None:
    """All ranks call this, and each ends with the same bits, however many there are.

    A descent magnifies rounding. So each answer travels in a slot of its own, where the other
    ranks add only zeros, and every rank then sums the slots in one order.
    """
    tasks = [(fit, frequency) for fit in fits for frequency in fit.frequencies]
    edges = np.cumsum([0, *(1 + fit.m.size for fit, _ in tasks)])
    rounds = {fit: round(fit.recipe.rounds * SHARE_OF_ROUNDS[fit.m.ndim]) for fit in fits}
    terms = {}
    for slot in range(team.worker, len(tasks), team.workers):
        fit, frequency = tasks[slot]
        rng = np.random.default_rng([fit.level.settings.seed, _STREAM, iteration, frequency])
        terms[slot] = Term(fit.level, frequency, fit.m, fit.cycle.reach, rng)
    for done in range(max(rounds.values())):
        models = {fit: team.broadcast(fit.m) for fit in fits if done < rounds[fit]}
        answers = np.zeros(edges[-1])
        for slot, term in terms.items():
            if (m := models.get(tasks[slot][0])) is not None:
                answers[edges[slot] : edges[slot + 1]] = np.append(*term(m))
        slots = np.split(team.sum(answers), edges[1:-1])
        for fit, m in models.items():
            mean = np.mean([slots[i] for i, task in enumerate(tasks) if task[0] is fit], axis=0)
            fit.tell(mean[0], mean[1:].reshape(m.shape))
        team.stop_if_signalled()
