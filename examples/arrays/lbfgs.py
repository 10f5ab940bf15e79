"""Full waveform inversion between two wells, by SciPy's L-BFGS-B."""

import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from mpifwi import Engine


def misfit(velocity, hz, observed):  # the weights lift it above SciPy's absolute tolerances
    return engine.misfit(velocity.reshape(true.shape), hz, observed, weights=1e3)


z, x = np.mgrid[:41, :31] * 10.0
true = 2000 + 300 * np.exp(-(((x - 150) / 100) ** 2) - ((z - 200) / 40) ** 2)
engine = Engine(true.shape, 10, np.c_[x[2::5, 1], z[2::5, 1]], np.c_[x[1:, -2], z[1:, -2]])
velocity, bounds = np.full(true.size, 2000.0), [(1500, 3000)] * true.size
for hz in ([8, 12, 16], [20, 28, 36]):
    data = hz, engine.spectra(true, hz)
    velocity, *_ = fmin_l_bfgs_b(misfit, velocity, args=data, bounds=bounds, maxiter=10)
print(f"Error left: {np.linalg.norm(velocity - true.ravel()) / np.linalg.norm(true - 2000):.2f}")
