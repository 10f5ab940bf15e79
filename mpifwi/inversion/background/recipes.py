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
    variation: tuple[float, float]  # the price of the total variation of the change
    cycles: tuple[Cycle, ...]


# A skipped cycle leaves thin streaks that are too slow or too fast. Blurring wipes them out and
# keeps what was right, so that each fit begins nearer than the last.
BLUR = Recipe(
    variation=(0.0036, 0.09),
    cycles=(
        Cycle(0.0, (0, 0), (2, 8)),
        Cycle(0.125, (2, 6), (1.2, 4)),
        Cycle(0.25, (2, 6), (0.8, 2)),
        Cycle(0.375, (2, 6), (0.8, 2)),
        Cycle(0.5, (2, 6), (0.8, 2)),
        Cycle(0.625, (2, 6), (0.8, 2)),
        Cycle(0.75, (1.2, 4), (0.6, 1.2)),
        Cycle(0.875, (1.2, 4), (0.6, 1.2)),
        Cycle(1.0, (0, 0), (0.6, 1.2)),
    ),
)

# While velocity may not fall with depth, the top of a fast body floods all that lies below it.
# As that price is lifted, the data carve out the base (Esser and others, 2018).
FLOOD = Recipe(
    variation=(0.05, 0.3),
    cycles=(
        Cycle(0.0, (0, 0), (1.25, 7.5), 0.17, 12),
        Cycle(0.0, (0.75, 5), (1.25, 5), 0.25, 12),
        Cycle(0.0, (0.75, 5), (1, 3.75), 0.38, 12),
        Cycle(0.0, (0.75, 3.75), (1, 2.5), 0.5, 12),
        Cycle(0.0, (0.75, 2.5), (0.75, 1.9), 0.75, 12),
        Cycle(0.0, (0.75, 2.5), (0.75, 1.9), hinge=6),
        Cycle(0.0, (0, 0), (0.6, 1.25), hinge=2.5),
        Cycle(0.3, (0, 0), (0.6, 1.25), hinge=0.6),
        Cycle(0.6, (0, 0), (0.6, 1.25), hinge=0.1),
        Cycle(1.0, (0, 0), (0.6, 1.25)),
    ),
)

RECIPES = {"blur": BLUR, "flood": FLOOD}
