"""Some traces in time."""

from typing import NamedTuple

import numpy as np


class Gather(NamedTuple):
    """Traces that share their sampling. They may be part of a shot, or span several."""

    traces: np.ndarray  # each one's place in the survey; a pair that was shot again repeats
    samples: np.ndarray  # (traces, samples)
    interval_s: float
    delays_s: np.ndarray  # of each one's first sample, after the shot
