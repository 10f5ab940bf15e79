"""Who owns which frequency and supershot."""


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
