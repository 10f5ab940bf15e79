"""Models from VTK's even grids: legacy files, and XML images."""

import base64
import logging
import math
import re
import zlib
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.files.models.arrays import choose
from mpifwi.files.models.model import Model, from_axes
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.models.vtk_writing import MARK
from mpifwi.files.text import read_bytes

log = logging.getLogger("mpifwi")

_LEGACY_TYPES = {b"float": ">f4", b"double": ">f8", b"int": ">i4", b"short": ">i2"}
_LEGACY_ARRAY = re.compile(
    rb"\nSCALARS (\S+) (\w+)(?: 1)?\s+LOOKUP_TABLE \S+\r?\n|\n(\S+) 1 \d+ (float|double)\r?\n"
)
_CURE = "In ParaView, apply Resample To Image and save it as .vti"


def read_legacy(path: Path, options: ModelOptions) -> Model:
    raw = read_bytes(path)
    is_binary = raw.split(b"\n", 3)[2].strip().upper() == b"BINARY"

    def numbers(at: int, kind: bytes, count: int) -> np.ndarray:
        if is_binary:
            return np.frombuffer(raw, _LEGACY_TYPES[kind], count, at)
        return np.array(raw[at:].split(maxsplit=count)[:count], float)

    def triple(name: bytes) -> np.ndarray | None:
        found = re.search(rb"\n(?:%b) (\S+ +\S+ +\S+)" % name, raw)
        return np.array(found[1].split(), float) if found else None

    dimensions, data = triple(b"DIMENSIONS"), raw.find(b"\nPOINT_DATA")
    if dimensions is None or data < 0 or b"DATASET STRUCTURED_" not in raw[:1000]:
        raise InputError(f"{path} holds no values at the points of an even grid. {_CURE}.")
    counts = dimensions.astype(int)
    arrays = {
        (each[1] or each[3]).decode(): numbers(each.end(), each[2] or each[4], counts.prod())
        for each in _LEGACY_ARRAY.finditer(raw, data)
    }
    corner, spacing = triple(b"ORIGIN"), triple(b"SPACING|ASPECT_RATIO")
    if listed := re.search(rb"\nPOINTS \d+ (\w+)\r?\n", raw[:data]):
        points = numbers(listed.end(), listed[1], 3 * counts.prod()).reshape(-1, 3).astype(float)
        corner, ends = points[0], points[(counts - 1) * np.cumprod([1, *counts[:2]])]
        steps = (ends - corner) / np.maximum(counts - 1, 1)[:, None]
        even = corner + np.indices(counts[::-1].tolist()).reshape(3, -1)[::-1].T @ steps
        if np.abs(points - even).max() > 0.1 * np.abs(steps).max():
            raise InputError(f"{path}: its points lie on no even grid. {_CURE}.")
    else:
        steps = np.diag(np.ones(3) if spacing is None else spacing)
    values = choose(path, arrays, options).reshape(counts[::-1])
    return _placed(path, values, np.zeros(3) if corner is None else corner, steps)


def read_image(path: Path, options: ModelOptions) -> Model:
    # Raw values at the end are no XML.
    head, mark, tail = read_bytes(path).partition(b"<AppendedData")
    root = ElementTree.fromstring(head + b"</VTKFile>" * bool(mark))
    attributes, _, appended = tail.partition(b"_")
    image, found = root.find("ImageData"), root.findall("*/Piece/PointData/DataArray")
    if image is None or not found or len(image.findall("Piece")) != 1:
        raise InputError(f"{path} holds no values at the points of one image. {_CURE}.")
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    arrays = {}
    for array in found:
        kind = order + np.dtype(array.attrib["type"].lower()).str[1:]
        text = (array.text or "").strip().encode()
        if array.get("format") == "ascii":
            values = np.array(text.split(), float)
        elif array.get("format") == "binary":
            values = np.frombuffer(_unpacked(_from_base64(text), root, order), kind)
        else:
            rest = appended[int(array.attrib["offset"]) :]
            rest = rest if b"raw" in attributes else _from_base64(rest.partition(b"<")[0])
            values = np.frombuffer(_unpacked(rest, root, order), kind)
        arrays[array.get("Name", "")] = values

    def numbers(name: str, usual: str) -> np.ndarray:
        return np.array(image.get(name, usual).split(), float)

    firsts, lasts = numbers("WholeExtent", "").astype(int).reshape(3, 2).T
    direction = numbers("Direction", "1 0 0 0 1 0 0 0 1").reshape(3, 3)
    steps = (direction * numbers("Spacing", "1 1 1")).T
    values = choose(path, arrays, options).reshape((lasts - firsts + 1)[::-1])
    return _placed(path, values, numbers("Origin", "0 0 0") + firsts @ steps, steps)


def _from_base64(text: bytes) -> bytes:
    """A header and its values may be encoded apart, each with its own padding."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))


def _unpacked(raw: bytes, root: ElementTree.Element, order: str) -> bytes:
    word = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
    count = int(np.frombuffer(raw, word, 1)[0])
    if root.get("compressor") is None:
        return raw[word.itemsize :][:count]
    if root.get("compressor") != "vtkZLibDataCompressor":
        raise ValueError("of its compressors, only ZLib is read")
    sizes = np.frombuffer(raw, word, count, 3 * word.itemsize).tolist()
    ends = np.cumsum([(3 + count) * word.itemsize, *sizes]).tolist()
    return b"".join(zlib.decompress(raw[ends[j] : ends[j + 1]]) for j in range(count))


def _placed(path: Path, values: np.ndarray, corner: np.ndarray, steps: np.ndarray) -> Model:
    """`values` is (k, j, i), and `steps` has a row of (X, Y, Z) for each of i, j and k."""
    if len(values) == 1:  # a picture in the plane of X and Y
        values, corner = values.swapaxes(0, 1), corner[[0, 2, 1]]
        steps = steps[[0, 2, 1]][:, [0, 2, 1]]
    if values.shape[2] == 1:
        values, steps = values.swapaxes(1, 2), steps[[1, 0, 2]]
    if np.abs([*steps[2, :2], steps[0, 2]]).max() > 1e-6 * abs(steps[2, 2]) or not steps[2, 2]:
        raise InputError(f"{path}: its last axis is not vertical. {_CURE}.")
    frame = Place((corner[0], corner[1]), round(math.degrees(math.atan2(*steps[0, :2])) % 360, 10))
    along, left = Place(azimuth_deg=frame.azimuth_deg).on_map(*np.eye(2))
    k, j, i = (np.arange(count) for count in values.shape)
    z = -(corner[2] + steps[2, 2] * k)
    if corner[2] == 0 and steps[2, 2] > 0 and MARK.encode() not in read_bytes(path, 400):
        log.warning(f"{path}: z rises from 0, and is taken as the depth.")
        z = -z
    axes = [z, j * (steps[1, :2] @ left), i * (steps[0, :2] @ along)]
    if len(j) == 1:
        values, axes = values[:, 0], axes[::2]
    return replace(from_axes(path, values, axes, frame), lengths_known=False)
