"""A step's Hessian knows that the source is estimated anew."""

from dataclasses import replace

import numpy as np
import pytest
from lens import SPREAD, START, WAVELET, X, Z, modelled

from mpifwi.inversion import choose_settings
from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Linearisation
from mpifwi.parallel.team import Team
from mpifwi.waves import simulate


@pytest.mark.parametrize("survey", [SPREAD, SPREAD.reciprocal], ids=["shots", "reciprocal"])
@pytest.mark.parametrize(("wavelet", "per_shot"), [(None, False), (WAVELET, False), (None, True)])
def test_the_curvature_is_that_of_the_misfit_where_the_data_fit(survey, wavelet, per_shot):
    problem = replace(modelled(survey), wavelet=wavelet)
    chosen = choose_settings(problem, supershots="all", points_per_wavelength=0, per_shot=per_shot)
    band, frequencies = Band(problem, chosen, 0), np.array([0, 2])
    for row in frequencies:
        omega = band.omega(row)
        problem.data.spectra[row] = simulate(band.acquisition, START, omega) * WAVELET.spectrum(
            omega
        )
    m, linearisation = START**-2.0, Linearisation(band, Team(), np.inf)
    # Broad and shallow, so that much of its effect is a delay that the source can take up.
    dm = 0.004 * m * np.exp(-(((X - 500) / 400) ** 2) - (Z / 100) ** 2)
    misfits = [linearisation.about(m + s * dm, frequencies, 0).residual_energy for s in (-1, 1, 0)]
    curvature = np.vdot(dm, linearisation.normal(dm.ravel()))
    assert curvature == pytest.approx(np.mean(misfits[:2]) - misfits[2], rel=0.05)
    assert linearisation.curvature(dm.ravel()) == pytest.approx([curvature], rel=1e-3)
