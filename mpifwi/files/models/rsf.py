"""Madagascar's RSF: a header of key=value, which names a file of values or is followed by them."""

import math
import re
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import write_whole
from mpifwi.files.memory import require_room
from mpifwi.files.models.model import Model, from_axes
from mpifwi.files.models.notes import noted, notes_in, notes_of
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.tables import headings
from mpifwi.files.text import read_bytes
from mpifwi.files.units import METRES, SECONDS, speed_unit

_END_OF_HEADER, _LONGEST_HEADER = b"\x0c\x0c\x04", 2**22
_PAIR = re.compile(r"""(?<!\S)(\w+)=(?:"([^"\n]*)"|'([^'\n]*)'|(\S*))""")
_ORDERS = {"native": "=", "xdr": ">"}
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "long": "i8", "uchar": "u1"}


def read_rsf(path: Path, options: ModelOptions) -> Model:
    head, mark, _ = read_bytes(path, _LONGEST_HEADER).partition(_END_OF_HEADER)
    text = head.decode(errors="surrogateescape").removeprefix("\ufeff")
    # Each program appends its own lines, so the last value holds.
    keys = {name: "".join(value) for name, *value in _PAIR.findall(text)}
    if "n1" not in keys:
        raise InputError(f"{path} has no n1, so it is no RSF header. Name the header's file.")
    counts = {axis: int(keys.get(f"n{axis}", 1)) for axis in range(1, 10)}
    axes = [axis for axis, count in counts.items() if count > 1]
    shape = [counts[axis] for axis in axes]
    values = _values(path, keys, len(head + mark), shape).reshape(shape, order="F")
    if len(axes) not in (2, 3):
        return Model(values)
    axes, values = _by_label(keys, axes, values)
    unit = speed_unit(keys.get("unit", ""))
    if any(f"d{axis}" not in keys for axis in axes):
        return Model(values, unit=unit)
    units = [keys.get(f"unit{axis}", "").lower() for axis in axes]
    if odd := set(units) - METRES.keys() - {""}:
        cure = "Convert it to depth" if odd & SECONDS.keys() else "Give m, km or ft, with sfput"
        raise InputError(f"{path} has an axis in {min(odd)!r}, which is no length. {cure}.")
    # With no unit, lengths are those of the velocity.
    usual = next(filter(None, units), "km" if 0.03 < values.min() <= values.max() < 15 else "m")
    axes_m = [
        METRES[name or usual] * _coordinates(keys, axis, count)
        for name, axis, count in zip(units, axes, values.shape, strict=True)
    ]
    label = headings.words(keys.get(f"label{axes[0]}", "").lower())
    if label & headings.ELEVATION or axes_m[0][1] < axes_m[0][0] <= 0:
        axes_m[0] = -axes_m[0]
    frame = replace(noted(values, notes_in(text)).place, datum_m=0.0)
    return replace(from_axes(path, values, axes_m, frame), unit=unit, lengths_known=any(units))


def _coordinates(keys: dict[str, str], axis: int, count: int) -> np.ndarray:
    return float(keys.get(f"o{axis}", 0)) + float(keys[f"d{axis}"]) * np.arange(count)


def _by_label(
    keys: dict[str, str], axes: list[int], values: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """In our order. The file's is z, x, y, unless its labels say otherwise."""
    labels = [headings.words(keys.get(f"label{axis}", "").lower()) for axis in axes]
    down = next((j for j, each in enumerate(labels) if each & headings.VERTICAL), 0)
    across = [j for j in range(len(axes)) if j != down][::-1]
    if labels[across[-1]] & headings.Y or labels[across[0]] & {"x", "easting"}:
        across.reverse()
    return [axes[j] for j in (down, *across)], values.transpose(down, *across)


def _values(path: Path, keys: dict[str, str], header_bytes: int, shape: list[int]) -> np.ndarray:
    form, _, kind = keys.get("data_format", "native_float").partition("_")
    if kind not in _TYPES or form not in (*_ORDERS, "ascii"):
        raise InputError(
            f"{path} has data_format={keys['data_format']}. Store native_float, as sfdd does."
        )
    file, first = (path, header_bytes) if keys.get("in") == "stdin" else (_binary(path, keys), 0)
    if form == "ascii":
        values = np.array(read_bytes(file)[first:].split(), float)
        found = len(values)
    else:
        dtype = np.dtype(_ORDERS[form] + _TYPES[kind])
        found = (file.stat().st_size - first) // dtype.itemsize
    if found != math.prod(shape):
        raise InputError(
            f"{path} states {' by '.join(map(str, shape))} values, and {file} holds {found}. "
            "Copy it again if it is truncated, or mend n1, n2 and n3."
        )
    require_room(path, shape)
    return values if form == "ascii" else np.frombuffer(read_bytes(file), dtype, found, first)


def _binary(path: Path, keys: dict[str, str]) -> Path:
    """Where the header says or, as after a copy from another machine, beside it."""
    stated = keys.get("in", "")
    for file in (path.parent / stated, path.parent / PurePosixPath(stated).name, Path(f"{path}@")):
        if file.is_file():
            return file
    raise InputError(
        f"{path} keeps its values in {stated or 'a file that it does not name'}, which is not "
        "there. Copy that file beside the header."
    )


def write_rsf(path: Path, model: Model) -> None:
    """o2 and o3 are the map's X and Y where x runs along X. Otherwise notes give the place."""
    binary, place, ndim = Path(f"{path}@"), model.place, model.values.ndim
    along_x = place.azimuth_deg == Place().azimuth_deg and (ndim == 3 or not place.origin_m[1])
    firsts_m = (0.0 - place.datum_m, *(place.origin_m if along_x else (0.0, 0.0)))
    values = model.values.transpose(0, *range(ndim - 1, 0, -1))
    lines = ["mpifwi export", f'in="{binary.resolve()}"', 'data_format="native_float" esize=4']
    for axis, (count, first_m) in enumerate(zip(values.shape, firsts_m, strict=False), 1):
        label = ("Depth", "X", "Y")[axis - 1]
        lines.append(
            f'n{axis}={count} d{axis}={model.spacing_m} o{axis}={first_m} label{axis}="{label}" '
            f'unit{axis}="m"'
        )
    lines.append('label="Velocity" unit="m/s"')
    if not along_x:
        notes = notes_of(model)
        lines += [f"{name}={notes[name]}".replace(" ", "") for name in ("origin_m", "azimuth_deg")]
    write_whole(binary, values.astype("=f4").tobytes("F"))
    write_whole(path, ("\n\t".join(lines) + "\n").encode(errors="surrogateescape"))
