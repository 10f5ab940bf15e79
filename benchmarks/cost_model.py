"""The time of an inversion on any number of ranks, from the phases of a run on one."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from mpifwi.parallel.shares import share_of
from mpifwi.waves.solvers.frontal.plan import LANES

REPEATED_PHASES = ("factor", "model", "residual")  # by each rank that has a part of a frequency
WAVE_PHASES = (*REPEATED_PHASES, "products")
SMALL_MESSAGES = 7  # in an iteration: energies, the source, a curvature, signals and news


class Network(NamedTuple):
    latency_s: float
    bytes_per_s: float

    def collective_s(self, size_bytes: float, ranks: int) -> float:
        """A broadcast or an allreduce: halving down a tree, then doubling back."""
        steps = math.ceil(math.log2(ranks))
        return 2 * (steps * self.latency_s + (1 - 1 / ranks) * size_bytes / self.bytes_per_s)


class Iteration(NamedTuple):
    frequencies: int
    supershots: int
    products: int  # with JᵀJ
    image_bytes: int
    repeated_s: float  # for one frequency
    products_s: float  # for all supershots of one frequency

    def waves_s(self, ranks: int) -> float:
        frequencies, part = _busiest(ranks, self.frequencies, self.supershots)
        return frequencies * (self.repeated_s + part * self.products_s)

    def messages_s(self, ranks: int, network: Network) -> float:
        # Each product goes out, and all but the last come back. The update goes out, and two
        # images come in.
        return (
            2 * self.products * network.collective_s(self.image_bytes, ranks)
            + network.collective_s(2 * self.image_bytes, ranks)
            + SMALL_MESSAGES * network.collective_s(0, ranks)
        )


class CostModel(NamedTuple):
    serial_s: float
    iterations: Sequence[Iteration]

    def seconds(self, ranks: int, network: Network) -> float:
        steps = (each.waves_s(ranks) + each.messages_s(ranks, network) for each in self.iterations)
        return self.serial_s + sum(steps)

    def enough_ranks(self, counts: Sequence[int], network: Network, slack: float) -> int:
        """The fewest ranks that come within `slack` of the least time of any of these counts."""
        times = {ranks: self.seconds(ranks, network) for ranks in counts}
        return min(ranks for ranks in counts if times[ranks] <= (1 + slack) * min(times.values()))


@cache
def _busiest(ranks: int, frequencies: int, supershots: int) -> tuple[int, float]:
    """The most frequencies that a rank gets, and the largest part of the products of one.

    A sweep takes supershots in whole vectors, so it gains nothing from fewer than one vector.
    """
    shares = [share_of(rank, ranks, frequencies, supershots) for rank in range(ranks)]
    shots = max(part.stop - part.start for share in shares for _, part in share)
    return max(map(len, shares)), math.ceil(shots / LANES) / math.ceil(supershots / LANES)
