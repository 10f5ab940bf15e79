"""Noticing that a job or its data changed between a run and its resumption."""

import hashlib
import logging
import zlib

import numpy as np
from numpy.typing import ArrayLike

from mpifwi.earth import Survey, Wavelet
from mpifwi.errors import InputError
from mpifwi.files.stored.data import DataFile
from mpifwi.parallel.team import Team

log = logging.getLogger("mpifwi")

DIGEST = "sha256:"


def digest(*arrays: ArrayLike) -> str:
    """A digest of values, so that a file may be moved or saved again in another format."""
    total = hashlib.sha256()
    for array in arrays:
        total.update(str(np.shape(array)).encode())
        total.update(np.asarray(array, "<f8").tobytes())
    return DIGEST + total.hexdigest()[:24]


def survey_digest(survey: Survey) -> str:
    return digest(survey.sources_m, survey.receivers_m, survey.source_index, survey.receiver_index)


def wavelet_digest(wavelet: Wavelet | None) -> str:
    return digest() if wavelet is None else digest(*vars(wavelet).values())


def spectra_digest(data: DataFile, indices: np.ndarray, team: Team) -> str:
    """The workers read these frequencies between them, which also finds damage at the start."""
    sums: dict[int, int] = {}
    with team.refusing_together():
        for index in indices[team.worker :: team.workers]:
            sums[index] = _checksum(data.read(index))
    parts = team.gather(sums)

    def join() -> str:
        joined = {index: checksum for part in parts for index, checksum in part.items()}
        zero = _checksum(np.zeros(data.survey.traces))
        silent_hz = data.frequencies_hz[[i for i in indices if joined[i] == zero]]
        if len(silent_hz) == len(indices):
            raise InputError(f"{data.path}: the data are zero in every band. Make the file again.")
        if len(silent_hz):
            log.warning(
                f"{data.path}: every trace is zero at {len(silent_hz)} of the {len(indices)} "
                f"frequencies used, first at {silent_hz[0]:.3g} Hz. Leave those out of the file, "
                "or of inversion.bands_hz."
            )
        return digest([joined[i] for i in indices])

    return team.on_root(join)


def _checksum(traces: np.ndarray) -> int:
    return zlib.crc32(traces.astype("<c16", copy=False).data)
