"""Before the bands: building the background, if the start is over half a cycle out."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpifwi.inversion.background.fit import Fit
from mpifwi.inversion.background.fitting import descend
from mpifwi.inversion.background.judging import Score, scores, start_out_of_phase
from mpifwi.inversion.background.recipes import RECIPES
from mpifwi.inversion.background.scales import Scales
from mpifwi.inversion.background.trend import Trend
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State
from mpifwi.parallel.team import Team

log = logging.getLogger("mpifwi")

GUESSED = "start/guessed"  # a finding: the start was made up, so nothing is lost by mending it
SLIGHT = 0.06  # of log v: a factor this near 1 suits the shallow rock, and tells nothing of salt
IN_PHASE = 0.02  # the share of traces that may be out of phase when the stage ends early
EXPLAINED = 0.3  # and the misfit that may be left: first arrivals alone say little of the depths
UNEXPLAINED = 0.9  # a model with more misfit than this foretells next to nothing
CLEAR_GAIN = 0.85  # of the start's misfit. On noisy traces, a recipe may beat it a little by chance
CHANCE = 1.2  # the most that luck takes off the log of one trace's misfit


class BackgroundStage:
    """An iteration is one cycle of each recipe. Their models are carried, beside the start."""

    name = "background"

    def run(self, context: Context, state: State) -> Iterator[State]:
        settings, team = context.settings, context.team
        if "per_shot" in state.choices:  # in a poor model, each shot's source hides its errors
            settings = replace(settings, per_shot=False)
        scales = Scales(context.problem, settings, team.matrix_comm)
        while self.name not in state.finished:
            with team.stopwatch(self.name):
                state = state if state.iteration else self._begun(scales, state, team)
                if self.name not in state.finished:
                    state = self._cycle(scales, state, team)
            yield state

    def _begun(self, scales: Scales, state: State, team: Team) -> State:
        given, start_m_s = scales.settings.background, state.velocity_m_s
        if not (given or GUESSED in state.findings or _is_needed(scales, start_m_s, team)):
            return state.finishing(self.name, choices=state.choices | {"background": "none"})
        trend, carried = Trend(scales, start_m_s, team), {"start": start_m_s}
        scaled_m_s, factor = trend.scaled(start_m_s)
        if factor != 1:
            _say(team, f"The start fits better at {factor:g} times its velocity.")
        roughly_m_s = scaled_m_s if abs(np.log(factor)) > SLIGHT else start_m_s
        for name in [given] if given else RECIPES:
            first_m_s = trend.tilted(scaled_m_s)[0] if RECIPES[name].tilted else roughly_m_s
            carried |= {name: first_m_s, f"before {name}": first_m_s}
        return replace(state, carried=carried)

    def _cycle(self, scales: Scales, state: State, team: Team) -> State:
        index = state.iteration
        models = {name: state.carried[name] for name in RECIPES if name in state.carried}
        fits = {
            name: Fit(scales, RECIPES[name], index, model, state.carried[f"before {name}"])
            for name, model in models.items()
            if index < len(RECIPES[name].cycles)
        }
        descend([*fits.values()], index, team)
        models |= {name: team.broadcast(fit.velocity_m_s()) for name, fit in fits.items()}
        marks = _marks(scales, models, team)
        best = min(marks, key=lambda name: RECIPES[name].handicap * marks[name].misfit)
        state = state.iterated(
            marks[best].misfit, velocity_m_s=models[best], carried=state.carried | models
        )
        last = all(index + 1 >= len(RECIPES[name].cycles) for name in models)
        if last or (best in fits and _has_arrived(scales, fits[best], marks[best], state, team)):
            return self._finished(scales, state, best, marks, team)
        return state

    def _finished(
        self, scales: Scales, state: State, best: str, marks: dict[str, Score], team: Team
    ) -> State:
        if not scales.settings.background:
            start, built = {"none": state.carried["start"]}, {n: state.carried[n] for n in marks}
            marks = _marks(scales, start, team) | marks
            if marks[best].misfit > UNEXPLAINED:  # the waves may be too short to tell them apart
                low = _marks(scales, start | built, team, height=0)
                marks = low if low[best].misfit <= UNEXPLAINED else marks
            doubt = ""
            if not _beats(marks[best], marks["none"]):
                doubt = ", which is no clear gain" * (marks[best].misfit < marks["none"].misfit)
                best, state = "none", replace(state, velocity_m_s=state.carried["start"])
            left = ", ".join(f'"{name}" {mark.misfit:.2f}' for name, mark in marks.items()) + doubt
            _say(team, f'Chose inversion.background = "{best}". Withheld traces\' misfit: {left}')
            state = replace(state, choices=state.choices | {"background": best})
        findings = state.findings | {f"models/{self.name}": state.velocity_m_s}
        return state.finishing(self.name, findings=findings)


def _is_needed(scales: Scales, start_m_s: np.ndarray, team: Team) -> bool:
    phase = start_out_of_phase(scales, start_m_s, team)
    if phase is None:
        _say(team, "The low frequencies are too noisy to tell whether the start skips cycles.")
        return False
    _say(
        team,
        f"{100 * phase.share:.0f} % of the start's traces are out of phase {phase.where}, so "
        + ("the background is built first." if phase.skips_cycles else "it is near enough."),
    )
    return phase.skips_cycles


def _beats(built: Score, start: Score) -> bool:
    """Clearly. A model that sends back no wave has a misfit of 1, so that must be beaten too."""
    luck = np.exp(-CHANCE / max(1, built.traces) ** 0.5)
    return bool(built.misfit < min(CLEAR_GAIN * start.misfit, luck * min(1, start.misfit)))


def _marks(
    scales: Scales, models: dict[str, np.ndarray], team: Team, height: float = 1
) -> dict[str, Score]:
    found = scores(scales, [*models.values()], scales.frequencies(height), team)
    return dict(zip(models, found, strict=True))


def _has_arrived(scales: Scales, fit: Fit, mark: Score, state: State, team: Team) -> bool:
    """Even a wrong model is in phase where it was fitted. It must foretell shorter waves too."""
    ahead = scales.well_above(fit.frequencies[-1])
    if mark.in_doubt > IN_PHASE or mark.misfit > EXPLAINED or ahead is None:
        return False
    return scores(scales, [state.velocity_m_s], [ahead], team)[0].in_doubt <= IN_PHASE


def _say(team: Team, line: str) -> None:
    if team.is_root:
        log.info(line)
