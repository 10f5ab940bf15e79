"""First arrivals as the shortest paths through a graph (Moser, 1991)."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from mpifwi.earth import Grid, Survey
from mpifwi.traveltime.mesh import Mesh, bilinear

REACH = 4  # nodes this far apart are joined; a path is then at most 0.8 % too long
_SAMPLES = 12  # of the slowness along an edge
_SOURCES_AT_ONCE = 64


def first_arrivals(
    grid: Grid, velocity_m_s: np.ndarray, survey: Survey, ground_m: np.ndarray | None = None
) -> np.ndarray:
    """Each trace's time through a section. `ground_m` is the ground's z at each column."""
    top_m = np.full(grid.nx, grid.z_m[0]) if ground_m is None else ground_m
    mesh = Mesh(grid.x_m, top_m, grid.z_m - grid.z_m[0])
    return Rays(mesh, survey).trace(mesh.sampled(grid, 1 / velocity_m_s))[0]


class Rays:
    """The graph of a mesh's nodes and a survey's stations."""

    def __init__(self, mesh: Mesh, survey: Survey) -> None:
        if len(survey.receivers_m) < len(survey.sources_m):
            survey = survey.reciprocal
        stations_m, which = np.unique(
            np.concatenate([survey.sources_m, survey.receivers_m]), axis=0, return_inverse=True
        )
        vertices = math.prod(mesh.shape) + which.ravel()
        self._sources, self._source_index = vertices[: len(survey.sources_m)], survey.source_index
        self._ends = vertices[len(survey.sources_m) :][survey.receiver_index]

        edges = [*_between_nodes(mesh.shape), _from_stations(mesh.shape, mesh.indices(stations_m))]
        tails, heads = (np.concatenate([each[end] for each in edges]) for end in (0, 1))
        vertices_m = np.concatenate([mesh.nodes_m, stations_m])
        lengths_m = np.hypot.reduce(vertices_m[heads] - vertices_m[tails], axis=1)
        shares = sparse.vstack([each[2] for each in edges], format="csr")
        self._lengths_m = sparse.diags_array(lengths_m) @ shares  # (edges, nodes)
        # Each edge's number, from 1, in both directions.
        numbers = np.tile(np.arange(1, len(tails) + 1), 2)
        ends = np.r_[tails, heads].astype(np.int32), np.r_[heads, tails].astype(np.int32)
        self._numbers = sparse.csr_array((numbers, ends), shape=(len(vertices_m),) * 2)

    def trace(self, slowness_s_m: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """Each trace's time, and the length of its ray that falls to each node."""
        graph = self._numbers.astype(float)
        graph.data = (self._lengths_m @ slowness_s_m.ravel())[self._numbers.data - 1]
        steps = [np.empty((3, 0), int)]
        for first in range(0, len(self._sources), _SOURCES_AT_ONCE):
            sources = self._sources[first : first + _SOURCES_AT_ONCE]
            before = dijkstra(graph, indices=sources, return_predecessors=True)[1]
            rows = self._source_index - first
            traces = np.flatnonzero((rows >= 0) & (rows < len(sources)))
            here = self._ends[traces]
            while len(traces):  # all rays walk back to their sources together
                back = before[rows[traces], here]
                traces, here, back = traces[back >= 0], here[back >= 0], back[back >= 0]
                steps.append(np.stack([traces, here, back]))
                here = back
        traces, heads, tails = np.concatenate(steps, axis=1)
        edges = np.ravel(self._numbers[tails, heads]) - 1 if len(traces) else traces
        shape = len(self._ends), self._lengths_m.shape[0]
        paths_m = sparse.csr_array((np.ones(len(edges)), (traces, edges)), shape) @ self._lengths_m
        return paths_m @ slowness_s_m.ravel(), paths_m


Edges = tuple[np.ndarray, np.ndarray, sparse.csr_array]  # two ends, and each node's share


def _between_nodes(shape: tuple[int, int]) -> Iterator[Edges]:
    """A direction at a time, since all of its edges share the nodes out alike."""
    numbers = np.arange(math.prod(shape)).reshape(shape)
    for down in range(min(REACH + 1, shape[0])):
        for right in range(-min(REACH, shape[1] - 1), min(REACH + 1, shape[1])):
            if math.gcd(down, right) != 1 or (down, right) == (0, -1):
                continue
            tails = numbers[: shape[0] - down, max(0, -right) : shape[1] - max(0, right)].ravel()
            corner = np.array([[0, max(0, -right)]])
            first = _shares(shape, corner, corner + np.array([down, right]))
            nodes = (tails - tails[0])[:, None] + first.indices
            starts = first.nnz * np.arange(len(tails) + 1)
            shares = (np.tile(first.data, len(tails)), nodes.ravel(), starts)
            heads = tails + down * shape[1] + right
            yield tails, heads, sparse.csr_array(shares, (len(tails), numbers.size))


def _from_stations(shape: tuple[int, int], stations: np.ndarray) -> Edges:
    """To every node and earlier station within reach."""
    vertices = np.concatenate([np.indices(shape).reshape(2, -1).T, stations])
    near = KDTree(vertices).query_ball_point(stations, REACH, p=np.inf)
    tails = np.repeat(math.prod(shape) + np.arange(len(stations)), [len(each) for each in near])
    heads = np.concatenate(near)
    tails, heads = tails[heads < tails], heads[heads < tails]
    return tails, heads, _shares(shape, vertices[tails], vertices[heads])


def _shares(shape: tuple[int, int], tails: np.ndarray, heads: np.ndarray) -> sparse.csr_array:
    """The weight of each node in the mean slowness along each edge, which is bilinear."""
    along = (np.arange(_SAMPLES)[:, None, None] + 0.5) / _SAMPLES
    return bilinear(shape, tails + along * (heads - tails))
