"""Modelling many frequencies over the ranks, into a file of spectra."""

import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from mpifwi.files.hdf5 import open_hdf5
from mpifwi.parallel.team import Team
from mpifwi.wording import duration

log = logging.getLogger("mpifwi")

_PROGRESS_EVERY_S = 5
_BLOCK_TRACES = 2048


def sweep(
    frequencies_hz: np.ndarray,
    missing: list[int],
    model: Callable[[int], np.ndarray],
    write: Callable[[int, np.ndarray], None],
    team: Team,
) -> None:
    """The workers `model` the frequencies of these indices in turns, and the root writes them."""
    total = len(frequencies_hz)
    began = told = time.perf_counter()

    def store(indices: list[int], rows: list[np.ndarray | None]) -> None:
        for index, row in zip(indices, rows, strict=False):
            assert row is not None
            write(index, row)

    for first in range(0, len(missing), team.workers):
        indices = missing[first : first + team.workers]
        mine = model(indices[team.worker]) if team.worker < len(indices) else None
        team.on_root(partial(store, indices, team.gather(mine)))
        team.stop_if_signalled()
        done, now = first + len(indices), time.perf_counter()
        if team.is_root and now - told > _PROGRESS_EVERY_S:
            told, left = now, len(missing) - done
            log.info(
                f"frequency {total - left}/{total}  {frequencies_hz[indices[-1]]:.3g} Hz  "
                f"{duration((now - began) * left / done)} left"
            )


def blocks_of(path: Path) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some traces' places in the survey and their spectra, (frequencies, traces), at a time."""
    with open_hdf5(path, rdcc_nbytes=0) as file:
        data = file["data"]
        for first in range(0, data.shape[1], _BLOCK_TRACES):
            spectra = data[:, first : first + _BLOCK_TRACES]
            yield first + np.arange(spectra.shape[1]), spectra
