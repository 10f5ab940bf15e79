"""What a run stores. A checkpoint is a result that also holds the state to resume from."""

import io
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from mpifwi.earth import Grid
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import DAMAGE, open_hdf5, replacing, stamp
from mpifwi.files.stored.parts import stored_group

RESULT_NAME = "result.h5"
CHECKPOINT_NAME = "checkpoint.h5"


@dataclass(frozen=True, eq=False)
class DataSample:
    """Observed beside modelled spectra, for the traces of a few shots at a few frequencies."""

    frequencies_hz: np.ndarray  # (nf,)
    source_x_m: np.ndarray  # (traces,)
    receiver_x_m: np.ndarray  # (traces,)
    observed: np.ndarray  # (nf, traces), complex
    modelled: np.ndarray  # (nf, traces), complex, with the source applied
    weights: np.ndarray  # (traces,) or (nf, traces); 0 where muted or dead


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A run, finished or not. Models are (nz, nx) in m/s.

    `history` and `phase_seconds` hold one value per iteration under each name.
    `band_velocities` and `band_dictionaries`, each (atoms, pz, px), are those of the finished
    bands. `source_spectrum` is given at `frequencies_hz`, and is NaN where it is not known.
    `stages` names those that are finished, and `findings` holds what they found.
    """

    velocity_m_s: np.ndarray
    start_m_s: np.ndarray
    true_m_s: np.ndarray | None = None
    spacing_m: float
    history: dict[str, np.ndarray] = field(default_factory=dict)
    phase_seconds: dict[str, np.ndarray] = field(default_factory=dict)
    bands_hz: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    band_velocities: list[np.ndarray] = field(default_factory=list)
    band_dictionaries: list[np.ndarray] = field(default_factory=list)
    frequencies_hz: np.ndarray = field(default_factory=lambda: np.empty(0))
    source_spectrum: np.ndarray = field(default_factory=lambda: np.empty(0, complex))
    source_estimated: bool = False
    sample: DataSample | None = None
    stages: list[str] = field(default_factory=list)
    findings: dict[str, np.ndarray] = field(default_factory=dict)
    job: str = ""
    backend: str = ""
    ranks: int = 1
    peak_memory_bytes: int = 0
    finished: bool = False
    state: dict[str, np.ndarray] = field(default_factory=dict)
    fingerprint: dict[str, str] = field(default_factory=dict)

    @property
    def grid(self) -> Grid:
        return Grid(self.velocity_m_s.shape, self.spacing_m)

    @property
    def iterations(self) -> int:
        return len(self.history.get("band", ()))


_ATTRIBUTES: dict[str, type] = {
    "spacing_m": float,
    "backend": str,
    "ranks": int,
    "peak_memory_bytes": int,
    "finished": bool,
    "source_estimated": bool,
}
_HISTORY = {"band": np.empty(0, int), "misfit": np.empty(0), "seconds": np.empty(0)}


def write_result(path: Path | str, result: Result) -> None:
    """Replace the file at `path` in one step: a reader sees the old file or the new one."""
    image = io.BytesIO()  # HDF5 can crash on a full disk, so it never meets one
    with h5py.File(image, "w") as file:
        stamp(file)
        for name, kind in _ATTRIBUTES.items():
            file.attrs[name] = kind(getattr(result, name))
        _store(file, _datasets(result))
        file["job"] = result.job
        if result.fingerprint:
            file["fingerprint"] = np.array(list(result.fingerprint.items()), h5py.string_dtype())
    with replacing(path) as draft:
        draft.write_bytes(image.getbuffer())


def read_result(path: Path | str) -> Result:
    """Read a result or a checkpoint. Of a run's directory, read the one that is there."""
    path = _find(Path(path))
    with open_hdf5(path) as file:
        try:
            return _result(file)
        except DAMAGE as error:
            raise InputError(
                f"{path} is damaged, or is not a result of mpifwi ({error}). "
                f"Name the {RESULT_NAME} or {CHECKPOINT_NAME} that `mpifwi invert` wrote."
            ) from error


def _find(path: Path) -> Path:
    if not path.is_dir():
        return path
    for name in (RESULT_NAME, CHECKPOINT_NAME):
        if (path / name).exists():
            return path / name
    raise InputError(
        f"{path} holds neither {RESULT_NAME} nor {CHECKPOINT_NAME}. "
        "Name the output.dir of a run that `mpifwi invert` has started."
    )


def _store(file: h5py.File, datasets: dict[str, np.ndarray]) -> None:
    """`file[name] = values` for each, through h5py's low level, which takes a third less time."""
    with_groups = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    with_groups.set_create_intermediate_group(True)
    for name, values in datasets.items():
        array = np.asarray(values, order="C")
        kind = h5py.h5t.py_create(array.dtype, logical=True)
        space = h5py.h5s.create_simple(array.shape)
        dataset = h5py.h5d.create(file.id, name.encode(), kind, space, lcpl=with_groups)
        dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, array)


def _datasets(result: Result) -> dict[str, np.ndarray]:
    datasets = {
        "velocity": result.velocity_m_s,
        "start": result.start_m_s,
        "bands_hz": np.reshape(result.bands_hz, (-1, 2)),
        "frequencies_hz": result.frequencies_hz,
        "source_spectrum": result.source_spectrum,
        "stages": np.array(result.stages, "S"),
    }
    if result.true_m_s is not None:
        datasets["true"] = result.true_m_s
    # A checkpoint's cost is its bytes and its count of datasets. So the phases share a table,
    # and each band's model and dictionary, which no run goes on from, are in single precision.
    if phases := result.phase_seconds:
        columns = [(phase, float) for phase in phases]
        datasets["phase_seconds"] = np.rec.fromarrays(list(phases.values()), columns)
    models = np.array(result.band_velocities, np.float32)
    datasets["band_velocities"] = models.reshape(-1, *result.grid.shape)
    dictionaries = [np.asarray(atoms, np.float32) for atoms in result.band_dictionaries]
    groups: dict[str, dict] = {
        "history": _HISTORY | result.history,
        "band_dictionaries": dict(enumerate(dictionaries)),
        "sample": vars(result.sample) if result.sample else {},
        "state": result.state,
        "findings": result.findings,
    }
    for group, members in groups.items():
        datasets |= {f"{group}/{name}": values for name, values in members.items()}
    return datasets


def _result(file: h5py.File) -> Result:
    group = partial(stored_group, file)
    sample, dictionaries = group("sample"), group("band_dictionaries")
    phases = file["phase_seconds"][...] if "phase_seconds" in file else np.empty(0, [])
    attributes = {name: kind(file.attrs[name]) for name, kind in _ATTRIBUTES.items()}
    return Result(
        velocity_m_s=file["velocity"][...],
        start_m_s=file["start"][...],
        true_m_s=file["true"][...] if "true" in file else None,
        history=group("history"),
        phase_seconds={phase: phases[phase] for phase in phases.dtype.names or ()},
        bands_hz=file["bands_hz"][...],
        band_velocities=list(file["band_velocities"][...]),
        band_dictionaries=[dictionaries[str(band)] for band in range(len(dictionaries))],
        frequencies_hz=file["frequencies_hz"][...],
        source_spectrum=file["source_spectrum"][...],
        sample=DataSample(*(sample[key.name] for key in fields(DataSample))) if sample else None,
        job=file["job"].asstr()[()],
        state=group("state"),
        stages=[name.decode() for name in file.get("stages", [])],
        findings=group("findings"),
        fingerprint=dict(file["fingerprint"].asstr()[...]) if "fingerprint" in file else {},
        **attributes,
    )
