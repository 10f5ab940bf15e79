"""A small problem that is held in memory: a fast lens in a gradient."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter

from mpifwi.earth import Grid, Ricker, Survey, angular_frequency
from mpifwi.inversion import Problem, State, choose_settings, iterate
from mpifwi.parallel.team import Team
from mpifwi.waves import Acquisition, Physics, simulate

GRID = Grid((24, 61), 20.0)
Z, X = np.mgrid[:24, :61] * 20.0
START = 1600 + 1.5 * Z
TRUE = START + gaussian_filter(250.0 * (np.hypot((X - 600) / 2.5, Z - 180) < 70), 1)
WAVELET = Ricker(8, 0.1)
HZ = np.linspace(4, 16, 9)
SHORT = {"iterations": 5, "frequencies": 2, "supershots": 4, "mute_offset_m": 60}


@dataclass
class Data:
    survey: Survey
    spectra: np.ndarray
    frequencies_hz: np.ndarray
    damping_per_s: float = 0.0
    findings: dict = field(default_factory=dict)

    def read(self, index):
        return self.spectra[index]


def line(first_m, count, z_m):
    return np.column_stack([np.linspace(first_m, 1200 - first_m, count), np.full(count, z_m)])


SPREAD = Survey.fixed_spread(line(45, 12, 25), line(13, 40, 31))


@cache
def plain():
    return modelled()


def modelled(survey=SPREAD, damping_per_s=0.0, true=TRUE):
    acquisition = Acquisition(Physics(GRID, True), survey)
    omegas = [angular_frequency(hz, damping_per_s) for hz in HZ]
    spectra = np.array([WAVELET.spectrum(w) * simulate(acquisition, true, w) for w in omegas])
    return Problem(GRID, START, True, Data(survey, spectra, HZ, damping_per_s), None)


def with_spectra(problem, spectra):
    return replace(problem, data=replace(problem.data, spectra=spectra))


def states(problem, memory_bytes=np.inf, **keys):
    chosen = choose_settings(problem, **SHORT | keys)
    return list(iterate(problem, chosen, State.initial(problem), Team(), memory_bytes))


def result(problem, **keys):
    return states(problem, **keys)[-1].velocity_m_s


def error_left(velocity):
    return np.linalg.norm(velocity - TRUE) / np.linalg.norm(START - TRUE)


def apart(velocity, other, start=START):
    return np.linalg.norm(velocity - other) / np.linalg.norm(other - start)
