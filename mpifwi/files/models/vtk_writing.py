"""Models out for ParaView, on the map and with z as the elevation."""

import base64
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpifwi.earth import Place
from mpifwi.files.hdf5 import write_whole
from mpifwi.files.models.model import Model

MARK = "z is the elevation"


def write_legacy(path: Path, model: Model) -> None:
    """This format cannot turn an image, so a model at an angle lists its points."""
    counts, corner_m, spacing_m = _counts(model), _corner_m(model), model.steps_m[0]
    upright = model.place.azimuth_deg == Place().azimuth_deg
    lines = [
        "# vtk DataFile Version 3.0",
        f"Velocity in m/s, from mpifwi. Lengths are metres, and {MARK}.",
        "BINARY",
        f"DATASET STRUCTURED_{'POINTS' if upright else 'GRID'}",
        f"DIMENSIONS {_listed(counts)}",
    ]
    if upright:
        lines += [f"ORIGIN {_listed(corner_m)}", f"SPACING {_listed([spacing_m] * 3)}"]
        parts = ["\n".join(lines).encode()]
    else:
        points_m = np.empty((counts[2], counts[0] * counts[1], 3), ">f8")
        points_m[..., :2] = model.columns_on_map().reshape(-1, 2)
        points_m[..., 2] = corner_m[2] + model.axis_m(0)[:, None]
        lines.append(f"POINTS {model.values.size} double")
        parts = ["\n".join(lines).encode(), points_m.tobytes()]
    parts.append(f"POINT_DATA {model.values.size}".encode())
    for name, values in _fields(model).items():
        parts.append(f"SCALARS {name} float 1\nLOOKUP_TABLE default".encode())
        parts.append(values.astype(">f4").tobytes())
    write_whole(path, b"\n".join([*parts, b""]))


def write_image(path: Path, model: Model) -> None:
    direction = np.eye(3)
    direction[:2, :2] = Place(azimuth_deg=model.place.azimuth_deg).on_map(*np.eye(2)).T + 0.0
    extent = " ".join(f"0 {count - 1}" for count in _counts(model))
    arrays = []
    for name, values in _fields(model).items():
        raw = values.astype("<f4").tobytes()
        encoded = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()
        arrays.append(
            f'<DataArray type="Float32" Name="{name}" format="binary">{encoded}</DataArray>'
        )
    lines = [
        '<?xml version="1.0"?>',
        f"<!-- Velocity in m/s, from mpifwi. Lengths are metres, and {MARK}. -->",
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="{_listed(_corner_m(model))}" '
        f'Spacing="{_listed([model.steps_m[0]] * 3)}" Direction="{_listed(direction.ravel())}">',
        f'<Piece Extent="{extent}"><PointData Scalars="velocity">',
        *arrays,
        "</PointData></Piece></ImageData></VTKFile>\n",
    ]
    write_whole(path, "\n".join(lines).encode())


def _counts(model: Model) -> tuple[int, int, int]:
    nz, *ny, nx = model.values.shape
    return nx, ny[0] if ny else 1, nz


def _corner_m(model: Model) -> list[float]:
    return [*model.place.origin_m, model.place.datum_m - model.axis_m(0)[-1]]


def _fields(model: Model) -> dict[str, np.ndarray]:
    """From the bottom row up. A threshold on the depth takes the air away."""
    fields = {"velocity": model.values[::-1]}
    if model.ground_m is not None:
        elevation_m = model.place.datum_m - model.axis_m(0)[::-1]
        fields["depth_below_ground"] = -np.subtract.outer(elevation_m, model.ground_m)
    return fields


def _listed(numbers: ArrayLike) -> str:
    return " ".join(map(str, np.ravel(numbers).tolist()))
