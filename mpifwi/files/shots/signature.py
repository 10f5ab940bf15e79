"""A source's signature, as one trace of SEG-Y, SU or SEG-2."""

from itertools import chain
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.shots.finding import is_named_shots
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.shots.recording import open_shots
from mpifwi.files.shots.seg2 import is_seg2
from mpifwi.files.text import read_bytes

_SHORTEST_BYTES = 240 + 4 * 8


def is_seismic(path: Path) -> bool:
    """By its name or, since a trace header is mostly blank, by a run of zeros that no text has."""
    head = read_bytes(path, 4096)
    blank = len(head) >= _SHORTEST_BYTES and bytes(16) in head.rstrip(b"\0")
    return is_seg2(path) or blank or (is_named_shots(path) and b"\0" in head)


def read_trace(path: Path, interval_s: float | None) -> tuple[np.ndarray, float, float]:
    """The samples, their interval and the time of the first. `interval_s` overrides the headers."""
    file = open_shots(path, ShotOptions(interval_s=interval_s))
    blocks = file.blocks()
    block = next(blocks)
    samples = block.samples[0]
    if not np.isfinite(block.samples).all():
        raise InputError(f"{path} holds samples that are not finite. Mend them.")
    if any((each.samples != samples).any() for each in chain([block], blocks)):
        raise InputError(
            f"{path} holds traces that differ. Give one wavelet, or leave the key out and set "
            "source.per_shot = true."
        )
    review = file.review({name: set(words.tolist()) for name, words in block.words.items()}, 0.0)
    if review.problems:
        raise InputError(f"{path}: {review.problems[0].replace('data.', 'source.')}")
    return samples, interval_s or review.interval_s, float(block.delays_s[0])
