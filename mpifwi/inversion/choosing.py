"""Letting withheld traces choose the physics, and find uneven shots and channels.

The plainer of two rivals stands unless the other is clearly better.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mpifwi.inversion.gains import channel_findings, channel_sums, with_neighbours_sources
from mpifwi.inversion.misfit import Comparison
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.sources import fit_source
from mpifwi.inversion.trials import CLEAR_MARGIN, STANDARD_ERRORS, Alteration, Margin, Trials

PLAIN: dict[str, Any] = {
    "density": "constant",
    "source_kind": "line",
    "per_shot": False,
    "q": "none",
}
LAWS: dict[str, Any] = {"density": "gardner", "source_kind": "point"}
FIRST_Q, LOSS_STEP = 100.0, 1.7
FLATTERY = 0.7  # loss may lower a misfit by this times its share of the data, and not be there
LEAST_Q = 10.0
Q_POWER = 1.5
USUAL_Q = 60.0
MOST_FALL = 2.0  # of Q in one trial, since the next model may show that it was flattered
FAIR_FIT = 0.1  # a share of the data that a model leaves unexplained
# Margins of the shots' own sources: one that repays what they take from the model, and one that
# no error of the model would give them.
WORTH_A_SOURCE, OVERWHELMING = 0.12, 0.5
FLAGRANT_GAIN = 1.5  # a channel that is this far out needs no margin over the whole survey


class Chooser:
    """All ranks call each method. `settings` and `findings` hold what has been chosen so far."""

    def __init__(self, trials: Trials, settings: Settings, undecided: Collection[str]) -> None:
        self._trials = trials
        unset = {
            name: PLAIN[name]
            for name in PLAIN
            if name in undecided and getattr(settings, name) is None
        }
        self.settings, self.findings = replace(settings, **unset), dict(trials.problem.findings)
        self.margins: dict[str, tuple[Any, Margin]] = {}  # of the rival, whether or not it won

    def law(self, name: str) -> None:
        """Earlier trials count too: a law may only be standing in for beds that a model lacks."""
        margin = self._margin_of(name)
        if name == "source_kind" and margin.share > 0 and self._trials.problem.wavelet:
            # A point source also turns the phase, which would make up for a start that is slow.
            estimated = self._margin_of(name, _with_source_estimated)
            margin = estimated if estimated.share < 0 else margin
        ratios = np.append(self.findings.get(f"choices/{name}_misfit_ratios", []), 1 - margin.share)
        self.findings[f"choices/{name}_misfit_ratios"] = ratios
        # Gardner's density also sharpens a blurred contrast. So it must win each trial, unless a
        # point source shows that the data are from the field, which it cannot show in 3-D.
        line = self._trials.problem.grid.ndim == 2
        lenient = name != "density" or (line and self.settings.source_kind == "point")
        ratio = ratios.prod() ** (1 / len(ratios)) if lenient else ratios.max()
        margin = margin._replace(share=1 - float(ratio))
        self._decide(name, LAWS[name], margin, margin.clear)

    def sources(self) -> None:
        """A shot's own source also mends errors of the model, but its neighbours' would too."""
        common = self._left(per_shot=False)
        margin = Margin.between(common, self._left(per_shot=True))
        won = margin.share > WORTH_A_SOURCE + STANDARD_ERRORS * margin.error
        if won and margin.share < OVERWHELMING:
            borrowing = partial(with_neighbours_sources, self._trials.problem.data.survey)
            won = self._left(borrowing, per_shot=True).sum() > common.sum()
        self._decide("per_shot", True, margin, won)

    @property
    def in_field(self) -> bool:
        """Whether the data seem to have been recorded in a real earth."""
        return any(getattr(self.settings, name) == law for name, law in LAWS.items())

    def level_and_rise_of_q(self, early: bool) -> None:
        """Deep echoes hardly show in the misfit, but too much loss makes their beds grow wild.

        So in the field Q rises with velocity, unless a uniform one is clearly better.
        """
        if self.settings.q_power is None:
            self.settings = replace(self.settings, q_power=Q_POWER * self.in_field)
        self.level_of_q(early)
        if self.in_field and not early and self.settings.q != "none":
            margin = Margin.between(self._left(q_power=Q_POWER), self._left(q_power=0.0))
            self.settings = replace(self.settings, q_power=Q_POWER * (not margin.clear))
            self.margins["q_power"] = 0.0, margin

    def level_of_q(self, early: bool) -> None:
        """Raise the loss until the misfit rises, and take the least of a parabola in 1/Q.

        Loss flatters a poor or `early` model, by damping its errors. But a model that is fitted
        with none learns to mimic it. So data that seem to be from the field need less margin.
        """
        held = self.settings.q if isinstance(self.settings.q, float) else None
        qs = [np.inf, held or FIRST_Q]
        left = [self._left(q="none"), self._left(q=qs[1])]
        unexplained = self._trials.share_of_data(left[0])
        blind = self.settings.misfit == "phase"  # Q shows in little but amplitudes
        least_q = USUAL_Q if early or blind else max(LEAST_Q, (held or USUAL_Q) / MOST_FALL)
        while left[-1].sum() < left[-2].sum() and qs[-1] > least_q:
            qs.append(qs[-1] / LOSS_STEP)
            left.append(self._left(q=qs[-1]))
        best = 1 + int(np.argmin([each.sum() for each in left[1:]]))
        q = qs[best]
        if best < len(qs) - 1:
            bend, slope, _ = np.polyfit(1 / np.array(qs[-3:]), np.sum(left[-3:], axis=1), 2)
            q = -2 * bend / slope
        if blind or (early and unexplained > FAIR_FIT):  # too little loss is the worse mistake
            q = min(q, USUAL_Q)
        margin = Margin.between(left[0], left[best])
        in_field = self.in_field
        if in_field and held and not early:
            won = margin.share > -STANDARD_ERRORS * margin.error
        elif in_field:
            won = margin.share > (0 if early else margin.error)
        else:
            sure = margin.clear or (held is not None and margin.share > CLEAR_MARGIN)
            won = sure and not blind and margin.share > FLATTERY * unexplained
        if not (early or held or in_field):
            won &= margin.share > OVERWHELMING  # no later trial could take it back
        self._decide("q", float(f"{max(q, least_q):.2g}"), margin, won)

    def channels(self) -> None:
        """Found afresh each time, since a better model shows them better."""
        trials, settings, survey = self._trials, self.settings, self._trials.problem.data.survey
        bare = {k: v for k, v in self.findings.items() if not k.startswith("channels/")}
        if len(bare) == len(self.findings):
            bare = self.findings  # with which the trials have compared already
        totals = trials.team.sum(channel_sums(survey, trials.compare(settings, bare)))
        found = trials.team.on_root(lambda: channel_findings(survey, totals))
        gains = found["channels/gain"]
        if settings.misfit == "phase":  # to which gains are nothing
            found["channels/gain"] = gains = np.ones(len(gains))
        flagrant = np.where(np.abs(np.log(gains)) > np.log(FLAGRANT_GAIN), gains, 1)
        self.findings, least = bare, trials.left(settings, bare)
        if (flagrant * found["channels/polarity"] != 1).any():
            mended = bare | found | {"channels/gain": flagrant}
            if (left := trials.left(settings, mended)).sum() < least.sum():
                self.findings, least = mended, left
        uneven = (gains != flagrant).any()
        if uneven and Margin.between(least, trials.left(settings, bare | found)).clear:
            self.findings = bare | found

    def _margin_of(self, law: str, altered: Alteration = list) -> Margin:
        return Margin.between(*(self._left(altered, **{law: each[law]}) for each in (PLAIN, LAWS)))

    def _left(self, altered: Alteration = list, /, **changes: Any) -> np.ndarray:
        return self._trials.left(replace(self.settings, **changes), self.findings, altered)

    def _decide(self, name: str, rival: Any, margin: Margin, won: bool) -> None:
        self.settings = replace(self.settings, **{name: rival if won else PLAIN[name]})
        self.margins[name] = rival, margin


def _with_source_estimated(comparisons: list[Comparison]) -> list[Comparison]:
    factors = [
        fit_source(each.observed, each.modelled, each.weights).common for each in comparisons
    ]
    pairs = zip(comparisons, factors, strict=True)
    return [replace(each, modelled=factor * each.modelled) for each, factor in pairs]
