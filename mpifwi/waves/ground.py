"""A free surface between the nodes of a 2-D mesh. Lengths are in spacings.

Near a free surface every wave is sin(kₙd) exp(ikₜt), for the depth d and the distance t along it.
Such waves are what the stencil and the sampling near the ground are fitted to.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import j1

from mpifwi.waves.dispersion import fitted_weights, horner
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.stencils import STENCILS, Stretch, link_ends

LEAST_DEPTH = 0.02  # a node nearer to the ground than this counts as air

_OFFSETS = STENCILS["compact"].offsets
_KAPPAS = (0.3, 0.9, 1.25, 1.55)  # from 21 to 4 points per wavelength
_ANGLES = np.radians([10, 35, 60, 80])  # from the normal
_RESTRAINT = 0.01  # on the corrections, which keeps them small where the ground is rough

_BAND, _NOISE = 1.7, 1e-5  # what sampling assumes of a field: its highest κ, and its errors
_DISCS = np.array([1, 3])  # the band, and a third of it
_STEP = 1e-3


class _Terms(NamedTuple):
    """Corrections c (p₁ − p₂)² between two nodes, or c p₁² at one, with c = c₀ + c₁κ²."""

    planes: np.ndarray  # which offset leads from the first node to the second
    first: np.ndarray
    second: np.ndarray


@dataclass(frozen=True, eq=False)
class Ground:
    """`rows` holds the mesh's fractional row of the ground, in each of its columns."""

    rows: np.ndarray
    shape: tuple[int, ...]
    layer_nodes: int

    @cached_property
    def below(self) -> np.ndarray:
        """True at the nodes that carry a field."""
        return np.arange(self.shape[0])[:, None] - self.rows > LEAST_DEPTH

    def row_at(self, columns: np.ndarray) -> np.ndarray:
        return np.interp(columns, np.arange(len(self.rows)), self.rows)

    def apply(
        self, matrix: StencilMatrix, x: Stretch, kappa2: np.ndarray, buoyancy: np.ndarray
    ) -> None:
        """Cut the air out of −h²∇·b∇, and move its surface from the nodes to the ground."""
        coefficients = matrix.coefficients
        for offset, links in zip(_OFFSETS[1:], coefficients[1:], strict=True):
            near, far = link_ends(offset)
            links[near] *= self.below[near] & self.below[far]
        coefficients[0][~self.below] = 1

        (planes, first, second), (constant, slope) = self._corrections
        kappa2, buoyancy = ((v.take(first) + v.take(second)) / 2 for v in (kappa2, buoyancy))
        column = first % self.shape[1]
        level = planes == _OFFSETS.index((0, 1))
        stretch = np.where(level, 1 / x.halves[column + 1], x.nodes[column])
        values = (constant + slope * kappa2) * buoyancy * stretch
        flat, link = coefficients.reshape(len(_OFFSETS), -1), planes > 0
        np.add.at(flat[0], first, values)
        np.add.at(flat[0], second[link], values[link])
        flat[planes[link], first[link]] -= values[link]

    def weights(
        self, at: np.ndarray, vertical: bool, rows: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """The best reading at a point (row, column), from a window of nodes.

        It is kriging, for a field of limited band that is odd about the ground.
        """

        def placed(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            along, depth = self._frame(rows, columns, at[1])
            return along + 1j * depth

        def covariance(other: np.ndarray) -> np.ndarray:
            return _covariance(np.abs(nodes - other)) - _covariance(np.abs(nodes - other.conj()))

        used = rows - self.row_at(columns) > LEAST_DEPTH
        nodes, row = placed(rows[used], columns[used]), max(at[0], self.row_at(at[1]))
        up, here, down = (covariance(placed(row + step, at[1])) for step in (-_STEP, 0, _STEP))
        among = covariance(nodes[:, None]) + _NOISE * np.eye(len(nodes))
        weights = np.zeros(rows.shape)
        weights[used] = np.linalg.solve(among, (down - up) / (2 * _STEP) if vertical else here)
        return weights

    def _frame(
        self, rows: np.ndarray, columns: np.ndarray, around: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Distance along the ground and depth below it, by its dip at the columns `around`."""
        dip = np.arctan((self.row_at(around + 1) - self.row_at(around - 1)) / 2)
        along = (columns - around) * np.cos(dip) + (rows - self.row_at(around)) * np.sin(dip)
        return along, (rows - self.row_at(columns)) * np.cos(dip)

    @cached_property
    def _corrections(self) -> tuple[_Terms, np.ndarray]:
        """Terms that do to waves near the ground what the links into the air would have done.

        Each acts on both of its nodes, which keeps the matrix symmetric, so all are fitted at once.
        """
        terms, width = self._terms(), self.shape[1]
        nodes = terms.first[terms.planes == 0]
        (rows, columns), links = np.divmod(nodes, width), np.flatnonzero(terms.planes)
        steps = np.indices((3, 3)).reshape(2, -1) - 1
        around = rows[:, None] + steps[0], columns[:, None] + steps[1]
        along, depth = self._frame(*around, columns[:, None])
        air = around[0] - self.row_at(around[1]) <= LEAST_DEPTH
        centre = steps.shape[1] // 2

        # Each node's own term, then each link seen from its first node and from its second.
        unknown = np.concatenate([np.arange(len(nodes)), links, links])
        ends = np.concatenate([nodes, terms.first[links], terms.second[links]])
        equation = np.searchsorted(nodes, ends)
        ahead = (np.array(_OFFSETS) @ [3, 1])[terms.planes[links]]
        other = centre + np.concatenate([np.zeros_like(nodes), ahead, -ahead])
        # An error scatters less from a shallow node, where the field is weak.
        trust = np.sqrt(depth[:, centre].clip(0, 1))

        def system(waves: np.ndarray, kappa2: float) -> tuple[sparse.csr_array, np.ndarray]:
            cross = -horner(fitted_weights(2).cross[0], np.array(kappa2))
            stencil = np.where(steps.all(axis=0), -cross, 2 * cross - 1)
            acts = waves[equation, centre] - (other != centre) * waves[equation, other]
            acts = sparse.csr_array((acts * trust[equation], (equation, unknown)))
            return sparse.hstack([acts, kappa2 * acts]), trust * ((waves * air) @ stencil)

        systems = []
        for kappa in _KAPPAS:
            for down, across in zip(kappa * np.cos(_ANGLES), kappa * np.sin(_ANGLES), strict=True):
                phase = across * (along - along[:, centre, None])
                waves = np.sin(down * depth) / down * np.exp(1j * phase)
                systems += [system(part, kappa**2) for part in (waves.real, waves.imag)]
        acts = sparse.vstack([acts for acts, _ in systems], "csr")
        wanted = np.concatenate([wanted for _, wanted in systems])
        size = np.ones(len(terms.planes))
        size[: len(nodes)] = trust**3
        restraint = sparse.diags_array(len(systems) * (_RESTRAINT * np.tile(size, 2)) ** 2)
        fitted = sparse.linalg.spsolve(sparse.csc_array(acts.T @ acts + restraint), acts.T @ wanted)
        return terms, fitted.reshape(2, -1)

    def _terms(self) -> _Terms:
        """One at each node that is touched, then one on each link of a node beside the air."""
        rows, columns = np.indices(self.shape)
        highest = np.max([self.row_at(columns[0] + step) for step in (-1, 0, 1)], axis=0)
        border = self.below & (rows - 1 - highest <= LEAST_DEPTH)
        numbers = rows * self.shape[1] + columns
        # Diagonal links cannot be stretched, so the absorbing layer has none.
        inner = (columns >= self.layer_nodes) & (columns < self.shape[1] - self.layer_nodes)
        found = []
        for plane, offset in enumerate(_OFFSETS[1:], 1):
            near, far = link_ends(offset)
            taken = self.below[near] & self.below[far] & (border[near] | border[far])
            if all(offset):
                taken &= inner[near] & inner[far]
            found.append([np.full(taken.sum(), plane), numbers[near][taken], numbers[far][taken]])
        links = np.concatenate(found, axis=1)
        nodes = np.union1d(links[1:], numbers[border])
        return _Terms(*np.concatenate([[np.zeros_like(nodes), nodes, nodes], links], axis=1))


def _covariance(distance: np.ndarray) -> np.ndarray:
    """The covariance of a field whose wavenumbers fill discs, so that long waves count most."""
    at = np.maximum(np.multiply.outer(distance, _BAND / _DISCS), 1e-9)
    return 2 * j1(at) / at @ _DISCS**2
