"""Where the recorded waves passed: the counterpart of a tomography's ray density."""

import numpy as np
from scipy.ndimage import gaussian_filter

from mpifwi.inversion.level import Level, free_nodes
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.waves import Born, Factors, Helmholtz
from mpifwi.waves.acquisition import SHOTS_AT_ONCE

SHOTS = {2: 16, 3: 256}  # as far apart over an area as along a line
BLUR_NODES = 2.0  # of a band's grid: about half of its shortest wave
# In units of the coverage that a quarter of the free nodes exceed.
UNRESOLVED, RESOLVED = 0.05, 0.3


def coverage(
    level: Level,
    m: np.ndarray,
    helmholtz: Helmholtz,
    factors: Factors,
    green: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """How much each node of the user's grid delays the fitted traces of a few shots."""
    survey = level.survey
    count = len(survey.sources_m)
    along_line = np.argsort(survey.sources_m[:, 0], kind="stable")
    shots = along_line[np.linspace(0, count - 1, min(SHOTS[m.ndim], count)).round().astype(int)]
    traces = np.flatnonzero(np.isin(survey.source_index, shots) & (weights > 0))
    if not traces.size:
        return np.zeros(level.problem.grid.shape)
    # A change of phase is Im(δp/p). The floor keeps traces in a notch from ruling.
    energy = np.abs(green[traces].astype(complex)) ** 2
    floor = np.quantile(energy, 0.1) or 1
    kernel = np.zeros(m.shape)
    for batch in np.array_split(shots, -(-len(shots) // SHOTS_AT_ONCE[m.ndim])):
        encoding = np.arange(count)[:, None] == batch
        own = np.isin(survey.source_index[traces], batch)
        delays = np.zeros((len(survey.receivers_m), len(batch)), complex)
        columns = encoding.argmax(axis=1)[survey.source_index[traces[own]]]
        phases = 1j * green[traces[own]] / (energy[own] + floor)
        delays[survey.receiver_index[traces[own]], columns] = phases
        kernel += m * Born(level.acquisition, helmholtz, factors, 1.0 * encoding).adjoint(delays)
    inner = np.pad(kernel[(slice(1, -1),) * m.ndim], 1, "edge")  # edges hold the layers beyond them
    size = gaussian_filter(np.abs(inner), BLUR_NODES, mode="mirror")
    return level.to_users_grid(size / (np.median(size) or 1)).clip(0)


def resolved_by(covered: np.ndarray, problem: Problem, settings: Settings) -> np.ndarray:
    """From 0 to 1, by the logarithm of the coverage. What was held fixed counts as known."""
    free, ground_m = free_nodes(problem, settings), problem.parameterisation.ground_m
    rock = free if ground_m is None else free & (problem.grid.node_z_m > ground_m)
    relative = covered / (np.quantile(covered[rock], 0.75) or 1)
    resolved = np.log(relative.clip(UNRESOLVED, RESOLVED) / UNRESOLVED) / np.log(
        RESOLVED / UNRESOLVED
    )
    return np.where(free, resolved, 1).astype(np.float32)
