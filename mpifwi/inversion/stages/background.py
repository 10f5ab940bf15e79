"""Before the bands: building the background, if the start is over half a cycle out."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from mpifwi.inversion.background.fit import Fit
from mpifwi.inversion.background.fitting import descend
from mpifwi.inversion.background.judging import scores
from mpifwi.inversion.background.recipes import RECIPES
from mpifwi.inversion.background.scales import Scales
from mpifwi.inversion.cycles import WORRYING_SHARE
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State
from mpifwi.parallel.team import Team

log = logging.getLogger("mpifwi")


class BackgroundStage:
    """An iteration is one cycle of each recipe. Their models are carried, beside the start."""

    name = "background"

    def run(self, context: Context, state: State) -> Iterator[State]:
        team, given = context.team, context.settings.background
        if given == "none":
            yield state.finishing(self.name)
            return
        scales = Scales(context.problem, context.settings, team.matrix_comm)
        if not state.iteration:
            if not (given or self._is_needed(scales, state, team)):
                yield state.finishing(self.name, choices=state.choices | {"background": "none"})
                return
            names = ["start", *([given] if given else RECIPES)]
            state = replace(state, carried=dict.fromkeys(names, state.velocity_m_s))
        while self.name not in state.finished:
            state = self._cycle(scales, state, team)
            yield state

    def _is_needed(self, scales: Scales, state: State, team: Team) -> bool:
        frequency = scales.frequencies(0)[-1]
        share = scores(scales, [state.velocity_m_s], [frequency], team)[0].out_of_phase
        needed = share > WORRYING_SHARE
        if team.is_root:
            log.info(
                f"At {scales.problem.data.frequencies_hz[frequency]:.3g} Hz, {100 * share:.0f} % "
                "of the start's traces are out of phase, so "
                + ("the background is built first." if needed else "it is near enough.")
            )
        return needed

    def _cycle(self, scales: Scales, state: State, team: Team) -> State:
        start_m_s, index = state.carried["start"], state.iteration
        models = {name: state.carried[name] for name in RECIPES if name in state.carried}
        fits = {
            name: Fit(scales, recipe.cycles[index], recipe.variation, models[name], start_m_s)
            for name, recipe in RECIPES.items()
            if name in models and index < len(recipe.cycles)
        }
        descend(list(fits.values()), index, team)
        models |= {name: team.broadcast(fit.velocity_m_s()) for name, fit in fits.items()}
        marks = dict(
            zip(
                models, scores(scales, [*models.values()], scales.frequencies(1), team), strict=True
            )
        )
        best = min(marks, key=lambda name: marks[name].misfit)
        state = state.iterated(
            marks[best].misfit, velocity_m_s=models[best], carried=state.carried | models
        )
        if any(index + 1 < len(RECIPES[name].cycles) for name in models):
            return state
        choices = {} if scales.settings.background else {"background": best}
        if choices and team.is_root:
            left = " and ".join(f'"{name}" {mark.misfit:.3f}' for name, mark in marks.items())
            log.info(f'Chose inversion.background = "{best}". On withheld traces: {left}')
        return state.finishing(
            self.name,
            choices=state.choices | choices,
            findings=state.findings | {f"models/{self.name}": models[best]},
        )
