"""Who owns which frequency and supershot."""

from collections.abc import Sequence
from itertools import cycle
from typing import TypeVar

T = TypeVar("T")


def share_of(
    worker: int, workers: int, frequencies: int, supershots: int
) -> list[tuple[int, slice]]:
    """One worker's tasks, each a frequency's position and a slice of its supershots.

    Frequencies are dealt out like cards. Splitting one repeats its factorisation, so that is
    done only where workers would otherwise idle.
    """
    if workers <= frequencies:
        return [(f, slice(0, supershots)) for f in range(worker, frequencies, workers)]
    if frequencies == 0:
        return []
    part, frequency = divmod(worker, frequencies)
    parts = min(len(range(frequency, workers, frequencies)), supershots)
    if part >= parts:
        return []
    return [(frequency, slice(part * supershots // parts, (part + 1) * supershots // parts))]


def even_share(worker: int, workers: int, tasks: Sequence[T]) -> list[T]:
    """One worker's, of tasks of rising cost. The dearest go first, and the deal runs to and fro."""
    there_and_back = cycle([*range(workers), *reversed(range(workers))])
    dealt = zip(reversed(tasks), there_and_back, strict=False)
    return [task for task, owner in dealt if owner == worker]
