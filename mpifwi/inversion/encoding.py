"""Summing shots into supershots, for any geometry."""

import numpy as np
from scipy import sparse

from mpifwi.earth import Survey
from mpifwi.inversion.problem import X

Table = np.ndarray | sparse.csr_array


class Encoder:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._shape = (len(survey.receivers_m), len(survey.sources_m))
        self._places = survey.receiver_index * self._shape[1] + survey.source_index
        self.coverage = _coverage(survey)

    def table(self, traces: np.ndarray) -> Table:
        """The traces as a matrix (receivers, sources), zero where nothing was recorded."""
        if 8 * len(traces) < self._shape[0] * self._shape[1]:
            where = (self._survey.receiver_index, self._survey.source_index)
            return sparse.csr_array((traces, where), shape=self._shape)
        table = np.zeros(self._shape, traces.dtype)
        table.ravel()[self._places] = traces
        return table

    def gaussian(self, supershots: int, rng: np.random.Generator) -> np.ndarray:
        """The paper's weights, (sources, supershots)."""
        return rng.standard_normal((self._shape[1], supershots)) / np.sqrt(self._shape[1])

    def focused(self, encoding: np.ndarray, residual: Table, wavelength_m: float) -> np.ndarray:
        """Turn random weights toward the sums of shots that hold most of the residual."""
        x = self._survey.sources_m[:, 0]
        L = np.sinc(X("lp", 0) * 2 * (x[:, None] - x).astype(np.float32) / wavelength_m) if X("lp") else None
        lp = (lambda w: (L @ np.ascontiguousarray(w, np.complex64).view(np.float32)).view(np.complex64)) if X("lp") else (lambda w: w)
        encoding = lp(encoding.astype(residual.dtype))
        for _ in range(X("pow", 1)):
            encoding = (residual.T @ (residual @ encoding).conj()).conj()
            encoding = np.linalg.qr(lp(encoding))[0]
        return encoding if X("pow", 1) else np.linalg.qr(encoding)[0]


def _coverage(survey: Survey) -> np.ndarray:
    """For each receiver, the share that it recorded of the shots whose spread passed over it.

    A supershot's Jacobian lets every receiver hear every shot. Where a drifting streamer gives
    each trace a receiver of its own, this weight keeps their number from inflating the Hessian.
    """
    x_m = survey.receivers_m[:, 0]
    first, last = (np.full(len(survey.sources_m), far) for far in (np.inf, -np.inf))
    np.minimum.at(first, survey.source_index, x_m[survey.receiver_index])
    np.maximum.at(last, survey.source_index, x_m[survey.receiver_index])
    live = np.isfinite(first)
    passed = np.searchsorted(np.sort(first[live]), x_m, "right") - np.searchsorted(np.sort(last[live]), x_m)
    return np.bincount(survey.receiver_index, minlength=len(x_m)) / np.maximum(passed, 1)
