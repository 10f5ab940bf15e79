"""Before a band: what the job leaves open of the physics, and the gains of shots and channels."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpifwi.inversion.choosing import LAWS, PLAIN, Q_POWER, Chooser
from mpifwi.inversion.flaws import describe_channels
from mpifwi.inversion.physics import INVERTED_Q
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.settings.bands import frequencies_in
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State
from mpifwi.inversion.trials import Trials
from mpifwi.keys import keys_of

log = logging.getLogger("mpifwi")

PLACES_IN_BAND = (0.5, 0.75)
FEW_TRACES, MORE_PLACES = 1000, (0.25, 0.5, 0.75, 1.0)
LAST_BAND_FOR_LAWS = 1  # by then the model has grown into its physics


@dataclass(frozen=True)
class ChoosingStage:
    band: int  # the next one
    name: str

    def run(self, context: Context, state: State) -> Iterator[State]:
        problem, settings, team = context.problem, context.settings, context.team
        if self.band > self._last_band(context) or self._is_idle(context, state):
            yield state.finishing(self.name)
            return
        undecided = self._undecided(context, state)
        with team.stopwatch("choose"):
            trials = Trials(problem, settings, state.velocity_m_s, self._frequencies(context), team)
            chooser = Chooser(trials, settings, undecided)
            self._choose(chooser, undecided)
        choices = {name: getattr(chooser.settings, name) for name in undecided}
        if team.is_root:
            for line in self._news(context, chooser, state):
                log.info(line)
        yield state.finishing(self.name, choices=state.choices | choices, findings=chooser.findings)

    def _choose(self, chooser: Chooser, undecided: list[str]) -> None:
        for name in LAWS:
            if name in undecided and self.band <= LAST_BAND_FOR_LAWS:
                chooser.law(name)
        if "per_shot" in undecided:
            chooser.sources()
        if chooser.settings.screening:
            chooser.channels()
        last = len(chooser.settings.bands_hz) - 1
        if "q" in undecided and self.band <= LAST_BAND_FOR_LAWS:
            choose = chooser.level_and_rise_of_q if "q_power" in undecided else chooser.level_of_q
            choose(early=self.band == 0 < last)

    def _is_idle(self, context: Context, state: State) -> bool:
        """The last band's trials cost most, and are spared where the others have found nothing."""
        chosen = any(state.choices.get(name, plain) != plain for name, plain in PLAIN.items())
        found = any(name.startswith("channels/") for name in state.findings)
        return LAST_BAND_FOR_LAWS < self.band == self._last_band(context) and not (chosen or found)

    def _last_band(self, context: Context) -> int:
        """In 3-D, the trials for any later band would cost as much as that band."""
        last = len(context.settings.bands_hz) - 1
        return min(last, LAST_BAND_FOR_LAWS) if context.problem.grid.ndim == 3 else last

    def _undecided(self, context: Context, state: State) -> list[str]:
        """The fields of Settings that are left to the data."""
        problem, settings = context.problem, context.settings
        settled = {
            "density": problem.parameterisation.has_density or settings.stencil != "compact",
            "q": problem.parameterisation.q is not None or INVERTED_Q in problem.findings,
            "source_kind": problem.grid.ndim == 3,
        }
        names = [
            name
            for name in (*PLAIN, "q_power")
            if (getattr(settings, name) is None or name in state.choices) and not settled.get(name)
        ]
        return [name for name in names if name != "q_power" or "q" in names]

    def _frequencies(self, context: Context) -> list[int]:
        """Above those that the model was fitted to, which would side with the present physics.

        On a line the first band's are passed over: they are noisy, and little is lost at them. An
        area has traces enough, and at them no law can stand in for beds that the start lacks.
        """
        bands_hz = context.settings.bands_hz
        band = max(self.band, 1) if context.problem.grid.ndim == 2 else self.band
        band_hz = bands_hz[min(band, len(bands_hz) - 1)]
        inside = frequencies_in(context.problem.data.frequencies_hz, band_hz)
        few = context.problem.data.survey.traces < FEW_TRACES and context.problem.grid.ndim == 2
        places = MORE_PLACES if few else PLACES_IN_BAND
        return np.unique(np.quantile(inside, places, method="nearest")).tolist()

    def _news(self, context: Context, chooser: Chooser, before: State) -> Iterator[str]:
        """Each choice when it is first tried, and when it changes. Flaws, when they are known."""
        last = self.band == self._last_band(context)
        for name, (rival, margin) in chooser.margins.items():
            value, plain = getattr(chooser.settings, name), _spelled(PLAIN.get(name, Q_POWER))
            if value != before.choices.get(name) or (name == "q_power" and self.band == 1):
                yield (
                    f"Chose {keys_of(Settings)[name].name} = {_spelled(value)}: the misfit of "
                    f"withheld traces changes by {margin} from {plain} to "
                    f"{_spelled(rival)}"
                    + ", as errors of the model alone may make it"
                    * (margin.clear and value != rival)
                )
        if last and "channels/gain" in chooser.findings:
            yield from describe_channels(chooser.findings)


def choosing_before(band: int, settings: Settings, name: str = "") -> list[ChoosingStage]:
    """The stage, if the settings leave it anything to do."""
    wanted = settings.screening or any(getattr(settings, each) is None for each in PLAIN)
    return [ChoosingStage(band, name or f"choosing {band + 1}")] if wanted else []


def _spelled(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"
