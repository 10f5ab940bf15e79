"""Least-squares migration by PyLops, plain and then sparse in a learned dictionary."""

import numpy as np
import pylops
from pylops.optimization.basic import lsqr

from mpifwi import Dictionary, Engine, lasso

z, x = np.mgrid[:40, :64] * 10.0
smooth = 2000 + z / 2
beds = 50 * (np.exp(-(((z - 130) / 10) ** 2)) - np.exp(-(((z - 220 - x / 5) / 10) ** 2)))
line = np.c_[x[2], z[2]]
engine, hz = Engine(z.shape, 10, line[4::8], line, top="absorbing"), np.arange(5, 45, 3)
reflected = engine.spectra(smooth + beds, hz) - engine.spectra(smooth, hz)
data = reflected.view(float).ravel()

# The gain with depth makes up for the spreading of the waves.
born, gain = pylops.aslinearoperator(engine.born(smooth, hz)), pylops.Diagonal(np.sqrt(z).ravel())
unknown = lsqr(born @ gain, data, niter=15)[0]

dictionary = Dictionary((8, 8))
dictionary.learn(unknown.reshape(z.shape))
atoms = pylops.aslinearoperator(dictionary.operator(z.shape))
codes = lasso(born @ gain @ atoms, data, np.abs(atoms.H @ unknown).sum(), iterations=20)

for name, image in {"LSQR": gain @ unknown, "LASSO": gain @ atoms @ codes}.items():
    print(
        f"Error left by {name}: {np.linalg.norm(image - beds.ravel()) / np.linalg.norm(beds):.2f}"
    )
