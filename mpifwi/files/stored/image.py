"""An HDF5 file that is made in memory. HDF5 can crash on a full disk, so it never meets one."""

import io
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
from h5py import h5d, h5p, h5s, h5t

from mpifwi.files.hdf5 import stamp, write_whole

Arrays = Mapping[str, np.ndarray]


class Image:
    """Only what differs from the last content is stored anew, so no array given may change."""

    _attributes: Arrays
    _datasets: Arrays

    def __init__(self) -> None:
        self._begin()

    def hold(self, attributes: Arrays, datasets: Arrays) -> None:
        """Make these the whole content."""
        if self._attributes.keys() - attributes.keys() or self._datasets.keys() - datasets.keys():
            self.close()  # to delete them would leave holes in the file
            self._begin()
        for name in _changed(self._attributes, attributes):
            self._file.attrs[name] = attributes[name]
        for name in _changed(self._datasets, datasets):
            self._store(name, np.asarray(datasets[name], order="C"))
        self._attributes, self._datasets = attributes, datasets

    def save(self, path: Path | str) -> None:
        """Replace the file at `path` in one step: a reader sees the old file or the new one."""
        self._file.flush()
        write_whole(Path(path), self._bytes.getvalue())

    def close(self) -> None:
        self._file.close()

    def _begin(self) -> None:
        self._bytes = io.BytesIO()
        self._file = h5py.File(self._bytes, "w")
        stamp(self._file)
        self._attributes, self._datasets = {}, {}

    def _store(self, name: str, array: np.ndarray) -> None:
        """Through h5py's low level, which takes a third less time."""
        file, old = self._file.id, self._datasets.get(name)
        if old is not None and (old.dtype, old.shape) == (array.dtype, array.shape):
            dataset = h5d.open(file, name.encode())
        else:
            if old is not None:
                file.unlink(name.encode())
            with_groups = h5p.create(h5p.LINK_CREATE)
            with_groups.set_create_intermediate_group(True)
            kind, space = h5t.py_create(array.dtype, logical=True), h5s.create_simple(array.shape)
            dataset = h5d.create(file, name.encode(), kind, space, lcpl=with_groups)
        dataset.write(h5s.ALL, h5s.ALL, array)


def _changed(old: Arrays, new: Arrays) -> list[str]:
    def same(a: np.ndarray, b: np.ndarray) -> bool:
        return a is b or (a.dtype == b.dtype and np.array_equal(a, b))

    return [name for name in new if name not in old or not same(old[name], new[name])]
