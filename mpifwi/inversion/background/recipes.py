"""The ways to a background, each a list of cycles. Lengths are in cells of the stage's grid."""

from typing import NamedTuple

ALL_OFFSETS = 2.0


class Cycle(NamedTuple):
    """Blur the model, then fit the data with a smooth update. Pairs are (down, across)."""

    height: float  # of its frequencies: 0 at the lowest of the data, and 1 at the stage's highest
    blur: tuple[float, float]
    smoothing: tuple[float, float]
    reach: float = ALL_OFFSETS  # as a share of the longest offset
    hinge: float = 0.0  # the price of velocity that falls with depth


class Recipe(NamedTuple):
    cycles: tuple[Cycle, ...]
    rounds: int  # evaluations of the misfit in a cycle
    variation: tuple[float, float]  # the price of the total variation of the change
    deepening: float  # updates grow as this power of the distance from the stations
    tilted: bool = False  # whether it begins from the trend that fits best, which salt misleads
    handicap: float = 1.0  # on its misfit, when recipes are compared


# A skipped cycle leaves thin streaks that are too slow or too fast. Blurring wipes them out and
# keeps what was right, so that each fit begins nearer than the last.
BLUR = Recipe(
    (
        Cycle(0.0, (0, 0), (2, 8)),
        Cycle(0.125, (2, 6), (1.2, 4)),
        *[Cycle(height, (2, 6), (0.8, 2)) for height in (0.25, 0.375, 0.5, 0.625)],
        *[Cycle(height, (1.2, 4), (0.6, 1.2)) for height in (0.7, 0.8, 0.9)],
        Cycle(1.0, (0, 0), (0.6, 1.2)),
    ),
    rounds=20,
    variation=(0.01, 0.15),
    deepening=0.7,
    tilted=True,
)

# While velocity may not fall with depth, the top of a fast body floods all that lies below it.
# As that price is lifted, the data carve out the base (Esser and others, 2018). It leaves deep
# sediments too fast, where the data cannot object, so it must fit clearly better to be chosen.
FLOOD = Recipe(
    (
        Cycle(0.0, (0, 0), (1.25, 7.5), reach=0.17, hinge=12),
        Cycle(0.0, (0.75, 5), (1.25, 5), reach=0.25, hinge=12),
        Cycle(0.0, (0.75, 5), (1, 3.75), reach=0.38, hinge=12),
        Cycle(0.0, (0.75, 3.75), (1, 2.5), reach=0.5, hinge=12),
        Cycle(0.0, (0.75, 2.5), (0.75, 1.9), reach=0.75, hinge=12),
        Cycle(0.0, (0.75, 2.5), (0.75, 1.9), hinge=6),
        Cycle(0.0, (0, 0), (0.6, 1.25), hinge=2.5),
        Cycle(0.3, (0, 0), (0.6, 1.25), hinge=0.6),
        Cycle(0.6, (0, 0), (0.6, 1.25), hinge=0.1),
        Cycle(1.0, (0, 0), (0.6, 1.25)),
    ),
    rounds=36,
    variation=(0.05, 0.3),
    deepening=1.0,
    handicap=1.6,
)

RECIPES = {"blur": BLUR, "flood": FLOOD}
