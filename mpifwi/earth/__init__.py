"""Grid, geometry and wavelet: the small frozen types that every other layer shares."""

from mpifwi.earth.grid import Grid, Place, model_fit
from mpifwi.earth.medium import Parameterisation
from mpifwi.earth.survey import Survey
from mpifwi.earth.wavelet import Ricker, SampledWavelet, Wavelet, angular_frequency

__all__ = [
    "Grid",
    "Parameterisation",
    "Place",
    "Ricker",
    "SampledWavelet",
    "Survey",
    "Wavelet",
    "angular_frequency",
    "model_fit",
]
