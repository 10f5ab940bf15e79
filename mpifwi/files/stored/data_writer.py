"""Writing data files: at once, or a frequency at a time in a way that survives a kill."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import h5py
import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError, RunError
from mpifwi.files.hdf5 import DAMAGE, move_into_place, open_hdf5, replacing, stamp, writing
from mpifwi.files.stored.parts import place_attributes

log = logging.getLogger("mpifwi")

OPTIONAL_DATASETS = ("channels", "records", "sea_floor_m", "ground_m")  # of the Survey


def write_header(
    file: h5py.File,
    survey: Survey,
    frequencies_hz: np.ndarray,
    damping_per_s: float,
    origin: str,
    findings: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Write all of a data file but its spectra."""
    stamp(file)
    file.attrs["damping_per_s"] = float(damping_per_s)
    file.attrs["origin"] = origin
    file["frequencies_hz"] = np.asarray(frequencies_hz, float)
    file["sources_m"] = np.asarray(survey.sources_m, float)
    file["receivers_m"] = np.asarray(survey.receivers_m, float)
    file["source_index"] = np.asarray(survey.source_index, np.int32)
    file["receiver_index"] = np.asarray(survey.receiver_index, np.int32)
    file.attrs["sensor"] = survey.sensor
    file.attrs.update(place_attributes(survey.place))
    for name in OPTIONAL_DATASETS:
        if (values := getattr(survey, name)) is not None:
            file[name] = values
    for name, values in (findings or {}).items():
        file[f"findings/{name}"] = values


def write_data(
    path: Path | str,
    survey: Survey,
    frequencies_hz: np.ndarray,
    data: np.ndarray,
    *,
    damping_per_s: float = 0.0,
    origin: str = "",
    findings: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Store spectra of shape (frequencies, traces)."""
    expected = (len(frequencies_hz), survey.traces)
    if np.shape(data) != expected:
        raise InputError(
            f"The data for {path} have shape {np.shape(data)}, not (frequencies, traces) = "
            f"{expected}. Reshape them."
        )
    with replacing(path) as draft, open_hdf5(draft, "w") as file:
        write_header(file, survey, frequencies_hz, damping_per_s, origin, findings)
        file.create_dataset("data", data=np.asarray(data, np.complex64), chunks=(1, survey.traces))


class DataWriter:
    """Fills `<path>.partial` a frequency at a time; `finish` renames it to `path`.

    The partial file is laid out in full at the start, with NaN for every value. After that only
    values are overwritten, never HDF5's own structure, so a kill at any moment leaves a sound
    file. A frequency is done when it has no NaN left.

    With `resume`, a partial file of the same `origin` is taken up, and one of another origin is
    refused. Without it, any partial file is started again.
    """

    def __init__(
        self,
        path: Path | str,
        survey: Survey,
        frequencies_hz: np.ndarray,
        *,
        origin: str = "",
        damping_per_s: float = 0.0,
        resume: bool = True,
    ) -> None:
        self.path = Path(path)
        self.partial_path = self.path.with_name(self.path.name + ".partial")
        shape = (len(frequencies_hz), survey.traces)
        done = self._progress(origin, shape) if resume and self.partial_path.exists() else None
        if done is None:
            done = np.zeros(shape[0], bool)
            # Aligned, so that no number straddles two pages of which only one is written.
            with (
                replacing(self.partial_path) as draft,
                open_hdf5(draft, "w", alignment_threshold=1, alignment_interval=8) as file,
            ):
                write_header(file, survey, frequencies_hz, damping_per_s, origin)
                _allocate(file, shape)
        self.done: np.ndarray = done
        self._file = open_hdf5(self.partial_path, "r+", rdcc_nbytes=0)

    @property
    def missing(self) -> list[int]:
        """The indices of the frequencies still to be written."""
        return np.flatnonzero(~self.done).tolist()

    def write(self, index: int, values: np.ndarray) -> None:
        """Store every trace of one frequency."""
        with np.errstate(over="ignore"):
            row = np.asarray(values, np.complex64).ravel()
        if not np.isfinite(row).all():
            hz = self._file["frequencies_hz"][index]
            raise RunError(f"The data at {hz:g} Hz are not finite, and were not stored.")
        with writing(self.partial_path):
            self._file["data"][index] = row
        self.done[index] = True

    def finish(self) -> None:
        """Put the whole file in its place."""
        if self.missing:
            raise RunError(f"{self.partial_path} still lacks {len(self.missing)} frequencies.")
        with writing(self.path):
            self.close()
            move_into_place(self.partial_path, self.path)

    def close(self) -> None:
        """Stop writing. An unfinished file stays, to be resumed."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _progress(self, origin: str, shape: tuple[int, int]) -> np.ndarray | None:
        try:
            with open_hdf5(self.partial_path) as file:
                if file.attrs["origin"] == origin and file["data"].shape == shape:
                    return np.array([np.isfinite(row).all() for row in file["data"]])
        except DAMAGE:
            log.warning(f"{self.partial_path} cannot be read, and is started again.")
            return None
        raise InputError(
            f"{self.partial_path} was begun with another model, survey or source. "
            "Restore them to resume it, or delete it to start again."
        )


def _allocate(file: h5py.File, shape: tuple[int, int]) -> None:
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    file.create_dataset(
        "data",
        shape,
        np.complex64,
        chunks=(1, shape[1]),
        fillvalue=np.complex64(complex(np.nan, np.nan)),
        dcpl=settings,
    )
