"""The data file: a survey, and the spectrum of each of its traces."""

import re
from pathlib import Path
from typing import Self

import h5py
import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import DAMAGE, FORMAT_VERSION, open_hdf5
from mpifwi.files.memory import require_room, too_large
from mpifwi.files.stored.data_writer import OPTIONAL_DATASETS, DataWriter, write_data
from mpifwi.files.stored.parts import stored_group, stored_place

__all__ = ["DataFile", "DataWriter", "write_data"]

_DATASETS = "frequencies_hz, sources_m, receivers_m, source_index, receiver_index and data"


class DataFile:
    """An open data file, checked in all but its spectra, which are checked as they are read.

    Traces were multiplied by exp(−`damping_per_s`·t) before their transform. `origin` is the
    fingerprint of what mpifwi made the file from, and is empty if a user wrote it.
    `grid_limit_hz` is finite where an import left out frequencies that its grid could not carry.
    `findings` holds what the import found in the traces.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._file = open_hdf5(path)
        try:
            self.frequencies_hz = self._frequencies()
            self.survey = self._survey()
            self._spectra = self._checked_spectra()
            self.damping_per_s = self._attribute("damping_per_s", 0.0)
            self.grid_limit_hz = self._attribute("grid_limit_hz", np.inf)
            self.format_version = self._attribute("format_version", FORMAT_VERSION)
            self.findings = stored_group(self._file, "findings")
            origin = self._file.attrs.get("origin", "")
            self.origin = origin if isinstance(origin, str) else ""
        except InputError:
            self.close()
            raise
        except MemoryError:
            self.close()
            raise too_large(self.path) from None
        except DAMAGE as error:
            self.close()
            raise self._damaged(error) from None

    def read(self, index: int) -> np.ndarray:
        """Every trace at `frequencies_hz[index]`. h5py's low level takes half the time."""
        values = np.empty(self.survey.traces, self._spectra.dtype)
        row, place = h5py.h5s.create_simple((1, len(values))), self._spectra.id.get_space()
        place.select_hyperslab((range(len(self.frequencies_hz))[index], 0), row.shape)
        try:
            self._spectra.id.read(row, place, values)
        except OSError as error:
            raise self._damaged(error) from None
        if not np.isfinite(values.view(values.real.dtype)).all():  # quicker than as complex
            bad = np.flatnonzero(~np.isfinite(values))
            raise self._error(
                f"data[{index}, {bad[0]}] is {values[bad[0]]}, and {bad.size} values at "
                f"{self.frequencies_hz[index]:g} Hz are not finite. Leave dead traces out of "
                "data, source_index and receiver_index."
            )
        return values.astype(complex)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}")

    def _damaged(self, error: Exception) -> InputError:
        if re.search("plugin|required filter", str(error)):
            return self._error("its compression needs a plugin of HDF5. Store it with gzip.")
        return InputError(f"{self.path} is damaged ({error}). Copy it or make it again.")

    def _dataset(self, name: str) -> h5py.Dataset:
        dataset = self._file.get(name)
        if not isinstance(dataset, h5py.Dataset) or dataset.shape is None:
            raise self._error(f"there is no dataset '{name}'. A data file holds {_DATASETS}.")
        return dataset

    def _numbers(self, name: str, row: tuple[int, ...], expected: str) -> np.ndarray:
        """A dataset of one or more finite real rows, each of shape `row`."""
        dataset = self._dataset(name)
        if not dataset.shape or dataset.shape[1:] != row or not dataset.size:
            raise self._error(f"{name} has shape {dataset.shape}. Store it as {expected}.")
        if dataset.dtype.kind not in "iuf":
            raise self._error(f"{name} holds {dataset.dtype}. Store real numbers.")
        require_room(f"{self.path}: {name}", dataset.shape)
        values = dataset[()]
        if not np.isfinite(values).all():
            where = np.argwhere(~np.isfinite(values))[0].tolist()
            raise self._error(f"{name}{where} is {values[tuple(where)]}. Store finite numbers.")
        return values

    def _frequencies(self) -> np.ndarray:
        hz = self._numbers("frequencies_hz", (), "(frequencies,)").astype(float)
        if hz.min() <= 0:
            raise self._error(
                f"frequencies_hz holds {hz.min():g}. Keep only frequencies above zero, "
                "and their rows of data."
            )
        if (falls := np.flatnonzero(np.diff(hz) <= 0)).size:
            raise self._error(
                f"frequencies_hz must rise, but {hz[falls[0] + 1]:g} follows {hz[falls[0]]:g}. "
                "Sort it, and the rows of data with it."
            )
        return hz

    def _survey(self) -> Survey:
        sources_m, source_index = self._stations("source")
        receivers_m, receiver_index = self._stations("receiver")
        if len(source_index) != len(receiver_index):
            raise self._error(
                f"source_index has {len(source_index)} entries and receiver_index "
                f"{len(receiver_index)}. Give each of them one entry per trace."
            )
        pairs = np.sort(source_index * len(receivers_m) + receiver_index)
        if (repeated := pairs[1:][pairs[1:] == pairs[:-1]]).size:
            source, receiver = divmod(int(repeated[0]), len(receivers_m))
            raise self._error(
                f"source {source} and receiver {receiver} are paired more than once in "
                "source_index and receiver_index. Keep one trace of each pair, or their mean."
            )
        file = self._file
        sensor = file.attrs.get("sensor", "hydrophone")
        if not isinstance(sensor, str) or sensor not in ("hydrophone", "geophone"):
            raise self._error(
                f'the attribute sensor is {sensor!r}. Store "hydrophone" or "geophone".'
            )
        return Survey(
            sources_m,
            receivers_m,
            source_index,
            receiver_index,
            "geophone" if sensor == "geophone" else "hydrophone",
            stored_place(file),
            **{name: file[name][()] for name in OPTIONAL_DATASETS if name in file},
        )

    def _stations(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        axes = 3 if self._dataset("sources_m").shape[1:] == (3,) else 2
        rows = f"({kind}s, 2), with rows of x, z, or in 3-D with rows of x, y, z"
        positions_m = self._numbers(f"{kind}s_m", (axes,), rows)
        index = self._numbers(f"{kind}_index", (), "(traces,)")
        bad = np.flatnonzero((index < 0) | (index >= len(positions_m)) | (index % 1 != 0))
        if bad.size:
            raise self._error(
                f"{kind}_index[{bad[0]}] is {index[bad[0]]}, which is no row of {kind}s_m. "
                f"Use whole numbers from 0 to {len(positions_m) - 1}."
            )
        return positions_m.astype(float), index.astype(np.int64)

    def _checked_spectra(self) -> h5py.Dataset:
        spectra = self._dataset("data")
        expected = (len(self.frequencies_hz), self.survey.traces)
        if spectra.shape != expected:
            cure = "Transpose it" if spectra.shape == expected[::-1] else "Store it in that shape"
            raise self._error(
                f"data has shape {spectra.shape}, not (frequencies, traces) = {expected}. {cure}."
            )
        if spectra.dtype.kind != "c":
            raise self._error(
                f"data holds {spectra.dtype}. Store complex spectra, numpy.fft.rfft(trace) * dt, "
                "or name time-domain gathers in data.shots."
            )
        if not spectra.chunks or spectra.chunks[0] > 1:
            return spectra
        # No chunk serves two frequencies, so HDF5's cache would only copy each once more.
        spectra.id.close()
        access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
        access.set_chunk_cache(0, 0, 0)
        return h5py.Dataset(h5py.h5d.open(self._file.id, b"data", access), readonly=True)

    def _attribute(self, name: str, default: float) -> float:
        if name not in self._file.attrs:
            return default
        value = np.ravel(self._file.attrs[name])
        if value.size != 1 or value.dtype.kind not in "iuf" or not 0 <= value[0] < np.inf:
            raise self._error(
                f"the attribute {name} is {value.tolist()}. Store one number, 0 or more."
            )
        return float(value[0])
