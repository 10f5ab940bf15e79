"""What one core can do at best: multiply complex matrices, and read memory."""

import numpy as np
from scipy.linalg.blas import zgemm

from benchmarks.bench import seconds

ORDER = 512
STREAM_BYTES = 2**29  # far more than a cache holds


class Limits:
    """The best rates seen so far."""

    def __init__(self) -> None:
        self.flops = self.bytes_per_s = 0.0
        self._square = np.full((ORDER, ORDER), 1 + 1j, order="F")
        self._stream = np.ones((STREAM_BYTES // 8 // 4096, 4096))

    def multiply(self) -> None:
        self.flops = max(self.flops, 8 * ORDER**3 / seconds(zgemm, 1, self._square, self._square))

    def read(self) -> None:
        """Read in one stream and in several. This also empties the caches."""
        stream = self._stream
        least_s = min(seconds(np.vdot, stream, stream), seconds(np.dot, stream, stream[0]))
        self.bytes_per_s = max(self.bytes_per_s, stream.nbytes / least_s)
