"""The paper's claims and our own aims, each with the rule that it is judged by.

The paper prints no fit values, so the limits that turn its words into rules are ours.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpifwi.experiments.findings import table

Measured = Mapping[str, Mapping[str, Any]]  # {experiment: {"size": ..., "measures": ...}}


@dataclass(frozen=True)
class Claim:
    """It holds if an experiment's measure is within the limits in every case."""

    statement: str
    experiment: str
    measure: str
    meaning: str
    least: float = -math.inf
    most: float = math.inf

    @property
    def rule(self) -> str:
        limits = {"at least": self.least, "at most": self.most}
        stated = (f"{word} {limit:g}" for word, limit in limits.items() if math.isfinite(limit))
        return f"{self.meaning}: {' and '.join(stated)}"

    def row(self, measured: Measured) -> list[str]:
        cases = measured.get(self.experiment, {}).get("measures", {}).get(self.measure)
        if not cases:
            return [self.statement, self.experiment, self.rule, "", "not run"]
        holds = all(self.least <= value <= self.most for value in cases.values())
        values = "; ".join(f"{case}: {value:.3g}" for case, value in cases.items())
        verdict = "holds" if holds else "**does not hold**"
        return [self.statement, self.experiment, self.rule, values, verdict]


_REMOVED = "Per cent of the start's error removed"
_BEHIND = "Points of fit below the full-data run"
_GAP = "Widest gap in points of fit between patch sizes, after any band"
_LEAD = "Points of fit above the better of `dct` and `none`"

# fmt: off
PAPER = [
    Claim("The method recovers good models from a small part of the data",
          "models", "paper: error removed", _REMOVED, least=25),
    Claim("Its results are comparable to those from the full data",
          "full-data", "paper: behind", _BEHIND, most=1),
    Claim("An iteration uses about 320 times less data",
          "full-data", "reduction", "The ratio, counted at the paper's size", least=256, most=384),
    Claim("A full-data iteration takes over 10 times as long",
          "timing", "full data slower", "Ratio of the times in modelling and l-PQN", least=10),
    Claim("Learning takes a negligible share of the time",
          "timing", "learning share", "Per cent of the time after the first iteration", most=5),
    Claim("The time in learning falls fast after the first iteration",
          "timing", "learning falls", "The first iteration's over the later ones' mean", least=2),
    Claim("Different patch sizes give very similar fit curves",
          "patches", "paper: gap", _GAP, most=0.5),
    Claim("The result is still good with noise at 10 dB",
          "noise", "paper: error removed", _REMOVED, least=25),
    Claim("Sparsity is what withstands the noise",
          "learning", "noise: over none", "Points of fit above `none`, default preset", least=0.1),
    Claim("A learned dictionary describes updates better than fixed transforms do",
          "approximation", "lead", "Score at √λ = 0.2 less the best fixed one's", least=0),
    Claim("It therefore inverts better than wavelets or curvelets",
          "baselines", "lead", "Points of fit above the better one, default preset", least=0),
    Claim("√λ near 0.2 suits all reasonable patch sizes and sparsities",
          "approximation", "short of best", "Best score less that at √λ = 0.2", most=0.02),
    Claim("The best λ falls as patches grow, and as more coefficients are kept",
          "approximation", "best threshold falls", "Mean fall of the best √λ", least=0.01),
    Claim("A large λ turns many atoms into single spikes",
          "dictionaries", "spikes at 0.8", "Per cent of the atoms at √λ = 0.8", least=25),
]

DEFAULTS = [
    Claim("They recover good models",
          "models", "default: error removed", _REMOVED, least=25),
    Claim("Their results are comparable to those from the full data",
          "full-data", "default: behind", _BEHIND, most=1),
    Claim("They reach the full data's fit 10 times sooner",
          "full-data", "default: sooner", "Ratio of the times to it, 0 if never reached", least=10),
    Claim("The patch size matters little",
          "patches", "default: gap", _GAP, most=0.5),
    Claim("Learning pays with noise at 10 dB",
          "learning", "noise: lead", _LEAD, least=0.5),
    Claim("Learning pays with one supershot",
          "learning", "one supershot: lead", _LEAD, least=0.5),
    Claim("Learning does no harm on clean data with the default sampling",
          "learning", "clean: lead", _LEAD, least=0),
    Claim("Noise at 10 dB costs little",
          "learning", "learned: loss to noise", "Points of fit below the clean run", most=1),
    Claim("With noise, the fit does not decay in late bands",
          "learning", "learned: decay", "Points of fit from the best band to the last", most=0.05),
]
# fmt: on


def claims_page(measured: Measured) -> str:
    header = ["Claim", "Experiment", "Rule", "Measured", "Verdict"]
    sizes = [[f"[{name}]({name}/table.md)", found["size"]] for name, found in measured.items()]
    parts = [
        "# Claims",
        "A claim holds if every measured case meets its rule, at the size given below.",
        "## The paper",
        table(header, (claim.row(measured) for claim in PAPER)),
        "## Our defaults",
        table(header, (claim.row(measured) for claim in DEFAULTS)),
        "## Sizes",
        table(["Experiment", "Size"], sizes),
    ]
    return "\n\n".join(parts) + "\n"
