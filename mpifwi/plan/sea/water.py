"""The water's velocity from the direct wave, and its depth from the first echo."""

from itertools import product

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree
from scipy.special import hankel2

from mpifwi.earth.surface import WATER_M_S
from mpifwi.inversion.peers import ratio
from mpifwi.inversion.problem import Observations

USUAL_M_S = 1500.0
MOST_TRACES, MOST_FREQUENCIES = 600, 128
NEAREST_SHARE = 0.1  # of these traces, which give the source
LEAST_COHERENCE = 0.1
SILENCE = 0.01  # of the strongest echo
LEAST_RISE = 3.0  # of the floor's echo above all before it
SOUNDINGS, TRACES_TO_A_SOUNDING = 40, 16


class NearTraces:
    """Some of the traces within `reach_m`, to compare with waves in water alone."""

    def __init__(self, data: Observations, free_top: bool, reach_m: float) -> None:
        survey, self._free_top = data.survey, free_top
        near = np.argsort(survey.offsets_m, kind="stable")
        near = near[: max(TRACES_TO_A_SOUNDING, np.count_nonzero(survey.offsets_m <= reach_m))]
        near = near[:: 1 + len(near) // MOST_TRACES]
        rows = range(0, len(data.frequencies_hz), 1 + len(data.frequencies_hz) // MOST_FREQUENCIES)
        self._hz = data.frequencies_hz[rows]
        self._rates = (data.damping_per_s + 2j * np.pi * self._hz)[:, None]
        self._spectra = np.array([data.read(row)[near] for row in rows], complex)
        self._sources_m = survey.sources_m[survey.source_index[near]]
        self._receivers_m = survey.receivers_m[survey.receiver_index[near]]
        self._apart_m = np.linalg.norm((self._sources_m - self._receivers_m)[:, :-1], axis=1)
        self._offsets_m = survey.offsets_m[near]

    def velocity_m_s(self) -> float | None:
        """That at which the nearest traces best foretell the others, if it is one of water."""
        phases = _unit(self._spectra * self._direct(USUAL_M_S).conj())
        nearest = np.arange(phases.shape[1]) < NEAREST_SHARE * phases.shape[1]
        tried_m_s, coherence = np.arange(WATER_M_S[0], WATER_M_S[1] + 1, 5), []
        for each in tried_m_s:
            delays_s = self._offsets_m * (1 / each - 1 / USUAL_M_S)
            aligned = phases * np.exp(1j * self._rates.imag * delays_s)
            source = _unit(aligned[:, nearest].sum(axis=1, keepdims=True))
            coherence.append((~nearest * aligned * source.conj()).real.mean())
        best = int(np.argmax(coherence))
        found = 0 < best < len(tried_m_s) - 1 and coherence[best] > LEAST_COHERENCE
        return float(tried_m_s[best]) if found else None

    def soundings_m(self, water_m_s: float) -> np.ndarray | None:
        """Points on the first reflector, as positions. None if no echo follows a silence."""
        if len(self._hz) < 8:
            return None
        z_m, image = self._image(water_m_s)
        middles_m = (self._sources_m + self._receivers_m)[:, :-1] / 2
        order = np.lexsort(middles_m.T)
        places_m = middles_m[order[:: 1 + len(order) // SOUNDINGS]]
        count = min(len(order), TRACES_TO_A_SOUNDING)
        groups = KDTree(middles_m).query(places_m, np.arange(count) + 1)[1]
        echoes = np.abs(image[:, groups].sum(axis=2))
        # The floor may be faint beside the beds below. What marks it is the silence before.
        lobe = min(len(z_m) - 1, int(water_m_s / np.ptp(self._hz) / z_m[1]))
        before = np.maximum.accumulate(echoes[:-lobe]) + SILENCE * echoes.max(axis=0)
        rises = ratio(echoes[lobe:], before)
        rises[: lobe // 2] = 0  # ghosts silence the surface itself, whatever lies below
        if np.median(rises.max(axis=0)) < LEAST_RISE:
            return None
        floor_m = median_filter(z_m[lobe + rises.argmax(axis=0)], 7, mode="mirror")
        return np.column_stack([places_m, floor_m])

    def _image(self, water_m_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's echoes by depth, as an analytic signal, with its ghosts folded in."""
        taper = np.hanning(len(self._hz) + 2)[1:-1, None]
        step_s = 1 / (16 * self._hz[-1])
        times_s = np.arange(0, 0.75 / np.median(np.diff(self._hz)), step_s)
        echoes = taper * self._left(self._direct(water_m_s))
        traces = np.exp(times_s[:, None] * self._rates.T) @ echoes
        z_m, image = times_s * water_m_s / 2, np.zeros(traces.shape, complex)
        for down, up in product((1, -1) if self._free_top else (1,), repeat=2):
            ends_m = down * self._sources_m[:, -1] + up * self._receivers_m[:, -1]
            at = np.hypot(self._apart_m, 2 * z_m[:, None] - ends_m) / water_m_s / step_s
            at = at.clip(max=len(times_s) - 1.001)
            before, after = (np.take_along_axis(traces, at.astype(int) + i, 0) for i in (0, 1))
            image += down * up * (before + at % 1 * (after - before))
        return z_m, image

    def _direct(self, water_m_s: float) -> np.ndarray:
        """The direct wave and its ghost, from a point or from a line, whichever fits better."""
        source_m, receiver_m = self._sources_m[:, -1], self._receivers_m[:, -1]
        downs_m = np.array([receiver_m - source_m, receiver_m + source_m])[:, None]
        paths_m = np.hypot(self._apart_m, downs_m).clip(1e-3 * self._offsets_m.max())
        lags = self._rates * paths_m / water_m_s
        kinds = np.exp(-lags) / paths_m, hankel2(0, -1j * lags)
        waves = [direct - self._free_top * ghost for direct, ghost in kinds]
        return min(waves, key=lambda wave: np.median(np.linalg.norm(self._left(wave), axis=1)))

    def _left(self, direct: np.ndarray) -> np.ndarray:
        """The traces without this direct wave, and with the source's spectrum divided out."""
        sizes = np.linalg.norm(direct, axis=1, keepdims=True)
        source = (direct.conj() * self._spectra).sum(axis=1, keepdims=True) / sizes
        return ratio(self._spectra, source) - direct / sizes


def _unit(values: np.ndarray) -> np.ndarray:
    return ratio(values, np.abs(values))
