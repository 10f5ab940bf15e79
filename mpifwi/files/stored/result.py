"""What a run stores. A checkpoint is a result that also holds the state to resume from."""

import os
from contextlib import closing, nullcontext
from dataclasses import fields
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.hdf5 import DAMAGE, open_hdf5
from mpifwi.files.stored.image import Image
from mpifwi.files.stored.outcome import DataSample, Result, Verdict
from mpifwi.files.stored.parts import place_attributes, stored_group, stored_place

RESULT_NAME = "result.h5"
CHECKPOINT_NAME = "checkpoint.h5"

_ATTRIBUTES: dict[str, type] = {
    "spacing_m": float,
    "backend": str,
    "ranks": int,
    "peak_memory_bytes": int,
    "finished": bool,
    "source_estimated": bool,
}
# The field of each dataset that may be absent.
_OPTIONAL = {
    "true": "true_m_s",
    "density": "density_kg_m3",
    "q": "q",
    "resolved": "resolved",
    "ground_z_m": "ground_m",
}
_HISTORY = {"band": np.empty(0, int), "misfit": np.empty(0), "seconds": np.empty(0)}


def write_result(path: Path | str, result: Result, image: Image | None = None) -> None:
    """Replace the file at `path` in one step. The `image` of a like result saves most work."""
    with nullcontext(image) if image else closing(Image()) as file:
        file.hold(_attributes(result), _datasets(result))
        file.save(path)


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


def _attributes(result: Result) -> dict[str, np.ndarray]:
    attributes = {name: np.array(kind(getattr(result, name))) for name, kind in _ATTRIBUTES.items()}
    return attributes | {
        "backend": _text(result.backend),
        "origin_m": np.array(result.origin_m, float),
        "job_folder": np.array(os.fsencode(result.job_folder)),
        **place_attributes(result.place),
    }


def _text(words: str | list[tuple[str, str]]) -> np.ndarray:
    return np.array(words, h5py.string_dtype())


def _datasets(result: Result) -> dict[str, np.ndarray]:
    datasets = {
        "velocity": result.velocity_m_s,
        "start": result.start_m_s,
        "bands_hz": np.reshape(result.bands_hz, (-1, 2)),
        "frequencies_hz": result.frequencies_hz,
        "source_spectrum": result.source_spectrum,
        "stages": np.array(result.stages, "S"),
        "job": _text(result.job),
    }
    if result.fingerprint:
        datasets["fingerprint"] = _text(list(result.fingerprint.items()))
    datasets |= {
        name: v for name, key in _OPTIONAL.items() if (v := getattr(result, key)) is not None
    }
    # A checkpoint's cost is its bytes and its count of datasets. So the phases share a table,
    # and each band's model and dictionary, which no run goes on from, are in single precision.
    if phases := result.phase_seconds:
        columns = [(phase, float) for phase in phases]
        datasets["phase_seconds"] = np.rec.fromarrays(list(phases.values()), columns)
    models = np.array(result.band_velocities, np.float32)
    datasets["band_velocities"] = models.reshape(-1, *result.grid.shape)
    dictionaries = [np.asarray(atoms, np.float32) for atoms in result.band_dictionaries]
    verdict = result.verdict
    groups: dict[str, dict] = {
        "verdict": vars(verdict) | {"advice": _text(verdict.advice)} if verdict else {},
        "grid": grid_axes(result),
        "history": _HISTORY | result.history,
        "band_dictionaries": dict(enumerate(dictionaries)),
        "sample": vars(result.sample) if result.sample else {},
        "state": result.state,
        "findings": result.findings,
    }
    for group, members in groups.items():
        datasets |= {f"{group}/{name}": values for name, values in members.items()}
    return {name: np.asarray(values) for name, values in datasets.items()}


def grid_axes(result: Result) -> dict[str, np.ndarray]:
    """The grid as the survey gives it, for those who read the file without mpifwi."""
    grid, place = result.grid, result.place
    ground_m = np.full(grid.shape[1:], grid.z_m[0]) if result.ground_m is None else result.ground_m
    axes = {
        "x_m": grid.surveyed_m(-1),
        "elevation_m": place.datum_m - grid.z_m,
        "ground_m": place.datum_m - ground_m,
    }
    if grid.ndim == 3:
        axes["y_m"] = grid.surveyed_m(1)
    return axes


def _result(file: h5py.File) -> Result:
    group = partial(stored_group, file)
    sample, dictionaries = group("sample"), group("band_dictionaries")
    phases = file["phase_seconds"][...] if "phase_seconds" in file else np.empty(0, [])
    attributes = {name: kind(file.attrs[name]) for name, kind in _ATTRIBUTES.items()}
    return Result(
        velocity_m_s=file["velocity"][...],
        start_m_s=file["start"][...],
        origin_m=tuple(np.asarray(file.attrs.get("origin_m", ())).tolist()),
        place=stored_place(file),
        verdict=_verdict(file["verdict"]) if "verdict" in file else None,
        job_folder=os.fsdecode(file.attrs.get("job_folder", b"")),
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
        **{key: file[name][...] for name, key in _OPTIONAL.items() if name in file},
    )


def _verdict(group: h5py.Group) -> Verdict:
    numbers = {name: values[()].item() for name, values in group.items() if name != "advice"}
    return Verdict(**numbers, advice=group["advice"].asstr()[()])
