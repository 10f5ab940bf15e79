"""The grid of a model, and its place in the world."""

import math
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Place:
    """Where the survey's frame lies: x = 0 and y = 0 on the map, and z = 0 in height."""

    origin_m: tuple[float, float] = (0.0, 0.0)
    azimuth_deg: float = 90.0  # of x, clockwise from the map's Y; y points 90° to the left of x
    datum_m: float = 0.0
    # Of a start that is a SEG-Y cube: its first inline and that number's steps from node to node
    # in y and in x, then the same of the crossline.
    bins: tuple[int, ...] = field(default=(), compare=False)

    @property
    def first_x_m(self) -> float:
        """What the survey calls x = 0: its X or Y where x runs along that, else 0."""
        return {90.0: self.origin_m[0], 0.0: self.origin_m[1]}.get(self.azimuth_deg, 0.0)

    def on_map(self, x_m: np.ndarray, y_m: np.ndarray | float = 0.0) -> np.ndarray:
        """Rows of (X, Y)."""
        azimuth = math.radians(self.azimuth_deg)
        along = complex(round(math.sin(azimuth), 15), round(math.cos(azimuth), 15))
        points = complex(*self.origin_m) + along * (x_m + 1j * y_m)
        return np.stack([points.real, points.imag], axis=-1)


@dataclass(frozen=True)
class Grid:
    """Evenly spaced nodes, (nz, nx) or (nz, ny, nx), with z pointing down.

    Positions are (x, z) or (x, y, z) in the survey's frame: the array's axes in reverse.
    `origin_m` is the position of the first node, and is all zeros unless given.
    """

    shape: tuple[int, ...]
    spacing_m: float
    origin_m: tuple[float, ...] = ()
    place: Place = field(default_factory=Place)

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin_m", tuple(self.origin_m) or (0.0,) * len(self.shape))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def nz(self) -> int:
        return self.shape[0]

    @property
    def nx(self) -> int:
        return self.shape[-1]

    @property
    def extent_m(self) -> np.ndarray:
        """From the first node to the last, as a position."""
        return (np.array(self.shape[::-1]) - 1) * self.spacing_m

    @property
    def depth_m(self) -> float:
        return (self.nz - 1) * self.spacing_m

    @property
    def width_m(self) -> float:
        return (self.nx - 1) * self.spacing_m

    def axis_m(self, axis: int) -> np.ndarray:
        """The coordinate of each node along an axis of the array."""
        return self.origin_m[::-1][axis] + np.arange(self.shape[axis]) * self.spacing_m

    def surveyed_m(self, axis: int) -> np.ndarray:
        """The same for x or y, as the survey gives them where the grid runs along its axes."""
        place = self.place
        first_y_m = place.origin_m[1] if place.azimuth_deg == 90 else 0
        return self.axis_m(axis) + (place.first_x_m if axis in (-1, self.ndim - 1) else first_y_m)

    @property
    def z_m(self) -> np.ndarray:
        return self.axis_m(0)

    @property
    def x_m(self) -> np.ndarray:
        return self.axis_m(-1)

    @property
    def node_z_m(self) -> np.ndarray:
        """Each row's z, shaped to broadcast against a model."""
        return self.z_m.reshape(-1, *[1] * (self.ndim - 1))

    def indices(self, positions_m: np.ndarray) -> np.ndarray:
        """Positions as fractional indices of the array: (i, j), or (i, j, k)."""
        return (positions_m - self.origin_m)[:, ::-1] / self.spacing_m


def model_fit(velocity_m_s: np.ndarray, true_m_s: np.ndarray) -> float:
    """The paper's score, in per cent: 100 for a perfect model."""
    return float(100 * (1 - np.linalg.norm(velocity_m_s - true_m_s) / np.linalg.norm(true_m_s)))
