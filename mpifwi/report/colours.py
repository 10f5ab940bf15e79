"""Colours, and arrays as pictures. The maps are Crameri's, which are perceptually uniform."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image

VELOCITY_MAP = "batlow"
SIGNED_MAP = "vik"
INK, MUTED, PALE, FAINT = "#1c2430", "#7d8794", "#bcc3cc", "#e4e7ec"
# After Okabe and Ito: readers with any colour vision can tell them apart.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a")
MOST_PIXELS = 1600  # along a side: more than any panel shows


@cache
def colour_table(name: str) -> np.ndarray:
    """256 rows of red, green and blue, from 0 to 1."""
    # Importing cmcrameri loads matplotlib and every map, which takes most of a second.
    package = find_spec("cmcrameri")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("No module named 'cmcrameri'")
    return np.loadtxt(Path(package.origin).parent / "cmaps" / f"{name}.txt")


@dataclass(frozen=True)
class Scale:
    """The values at the two ends of a colour map."""

    low: float
    high: float
    colour_map: str

    @classmethod
    def spanning(cls, models: Iterable[np.ndarray]) -> "Scale":
        """One scale for all these velocities."""
        ends = np.array([(model.min(), model.max()) for model in models])
        low, high = float(ends.min()), float(ends.max())
        margin = 1.0 if high - low < 1 else 0.0  # a uniform model
        return cls(low - margin, high + margin, VELOCITY_MAP)

    @classmethod
    def about_zero(cls, changes: Iterable[np.ndarray]) -> "Scale":
        """One scale for all these signed values. A few spikes saturate, so that the rest shows."""
        reach = max(float(np.percentile(np.abs(change), 99.5)) for change in changes) or 1.0
        return cls(-reach, reach, SIGNED_MAP)

    def paint(self, values: np.ndarray) -> Image.Image:
        levels = Image.fromarray(np.float32((values - self.low) / (self.high - self.low)))
        size = min(levels.width, MOST_PIXELS), min(levels.height, MOST_PIXELS)
        shrunk = np.nan_to_num(np.asarray(levels.resize(size, Image.Resampling.BOX)), nan=0.5)
        picture = Image.fromarray(np.rint(255 * shrunk.clip(0, 1)).astype(np.uint8))
        picture.putpalette(np.rint(255 * colour_table(self.colour_map)).astype(np.uint8).tobytes())
        return picture


def veil(shown: np.ndarray) -> Image.Image:
    """White, to lay over a picture: clear where `shown` is 1, and opaque where it is 0."""
    opacity = Image.fromarray(
        np.rint(15 * (1 - shown)).astype(np.uint8) * 17
    )  # few levels pack well
    opacity.thumbnail((MOST_PIXELS, MOST_PIXELS))
    return Image.merge("LA", [Image.new("L", opacity.size, 255), opacity])


def mosaic(atoms: np.ndarray) -> np.ndarray:
    """Tile atoms (count, pz, px) into a near square. Each peaks at ±1; the gaps are NaN.

    A cube (pz, py, px) is shown by two cuts through its middle, along x and along y.
    """
    if atoms.ndim == 4:
        _, _, py, px = atoms.shape
        atoms = np.concatenate([atoms[:, :, py // 2], atoms[..., px // 2]], axis=-1)
    count, pz, px = atoms.shape
    columns = int(np.ceil(np.sqrt(count * pz / px)))
    rows = -(-count // columns)
    peaks = np.abs(atoms).max(axis=(1, 2), keepdims=True)
    tiles = np.full((rows * columns, pz + 1, px + 1), np.nan)
    tiles[:count, :pz, :px] = atoms / np.where(peaks > 0, peaks, 1)
    sheet = tiles.reshape(rows, columns, pz + 1, px + 1).swapaxes(1, 2)
    return sheet.reshape(rows * (pz + 1), columns * (px + 1))[:-1, :-1]
