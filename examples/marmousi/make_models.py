"""Usage: python make_models.py marmhard.dat. Writes true.npy and start.npy beside this file."""

import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import mpifwi

if len(sys.argv) != 2:
    sys.exit(__doc__)
true_m_s = mpifwi.read_model(sys.argv[1], shape=(122, 384))[:120]
np.save(Path(__file__).with_name("true.npy"), true_m_s)
np.save(Path(__file__).with_name("start.npy"), gaussian_filter(true_m_s, 10, mode="nearest"))
