"""Summing shots into supershots, for any geometry."""

import math
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from mpifwi.earth import Survey

Table: TypeAlias = np.ndarray | sparse.csr_array


class Encoder:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._shape = (len(survey.receivers_m), len(survey.sources_m))
        self._places = survey.source_index * self._shape[0] + survey.receiver_index
        in_order = (np.diff(self._places) > 0).all()
        self._is_table = in_order and survey.traces == math.prod(self._shape)
        self.coverage = _coverage(survey)

    def table(self, traces: np.ndarray) -> Table:
        """The traces as a matrix (receivers, sources), zero where nothing was recorded."""
        if self._is_table:
            return traces.reshape(self._shape[::-1]).T
        if 8 * len(traces) < self._shape[0] * self._shape[1]:
            where = (self._survey.receiver_index, self._survey.source_index)
            return sparse.csr_array((traces, where), shape=self._shape)
        table = np.zeros(self._shape[::-1], traces.dtype)  # traces mostly come shot by shot
        table.ravel()[self._places] = traces
        return table.T

    def gaussian(self, supershots: int, rng: np.random.Generator) -> np.ndarray:
        """The paper's weights, (sources, supershots)."""
        return rng.standard_normal((self._shape[1], supershots)) / np.sqrt(self._shape[1])

    def focused(self, encoding: np.ndarray, residual: Table, wavelength_m: float) -> np.ndarray:
        """Turn random weights toward the sums of shots that hold most of the residual.

        This is one step of subspace iteration. The sums come out orthonormal.
        """
        phases = self._apart_m * np.float32(2 * np.pi / wavelength_m)
        kernel = np.sin(phases) / phases

        def radiating(weights: np.ndarray) -> np.ndarray:
            """Weights that vary within a wavelength send out no wave, and would pick up noise."""
            parts = np.ascontiguousarray(weights, np.complex64).view(np.float32)
            return (kernel @ parts).view(np.complex64)

        heard = residual @ radiating(encoding)
        return np.linalg.qr(radiating((residual.T @ heard.conj()).conj()))[0]

    @cached_property
    def _apart_m(self) -> np.ndarray:
        squares = sum((axis[:, None] - axis) ** 2 for axis in self._survey.sources_m.T)
        return np.sqrt(squares).astype(np.float32).clip(1e-9)  # so that none divides by zero


def _coverage(survey: Survey) -> np.ndarray:
    """For each receiver, the share that it recorded of the shots whose spread passed over it.

    A supershot's Jacobian lets every receiver hear every shot. Where a drifting streamer gives
    each trace a receiver of its own, this weight keeps their number from inflating the Hessian.
    """
    if survey.receivers_m.shape[1] == 3:
        return _areal_coverage(survey)
    x_m = survey.receivers_m[:, 0]
    first, last = (np.full(len(survey.sources_m), far) for far in (np.inf, -np.inf))
    np.minimum.at(first, survey.source_index, x_m[survey.receiver_index])
    np.maximum.at(last, survey.source_index, x_m[survey.receiver_index])
    live = np.isfinite(first)
    passed = np.searchsorted(np.sort(first[live]), x_m, "right") - np.searchsorted(
        np.sort(last[live]), x_m
    )
    return np.bincount(survey.receiver_index, minlength=len(x_m)) / np.maximum(passed, 1)


def _areal_coverage(survey: Survey) -> np.ndarray:
    """The same, where a spread is the rectangle around a shot's receivers."""
    map_m = survey.receivers_m[:, :2]
    passed = np.zeros(len(map_m))
    order = np.argsort(survey.source_index, kind="stable")
    ends = np.flatnonzero(np.diff(survey.source_index[order])) + 1
    for heard in np.split(survey.receiver_index[order], ends):
        passed += ((map_m >= map_m[heard].min(0)) & (map_m <= map_m[heard].max(0))).all(axis=1)
    return np.bincount(survey.receiver_index, minlength=len(map_m)) / np.maximum(passed, 1)
