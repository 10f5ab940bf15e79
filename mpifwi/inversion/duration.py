"""How long an inversion will take, stage by stage, at this machine's pace."""

import math
from collections.abc import Iterator

from mpifwi.inversion.background.fitting import SHARE_OF_ROUNDS
from mpifwi.inversion.background.recipes import RECIPES
from mpifwi.inversion.background.scales import FREQUENCIES, Scales
from mpifwi.inversion.band import Band
from mpifwi.inversion.cost import bands_of, busiest_share
from mpifwi.inversion.pace import Pace, Seconds
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.review import frequencies_reviewed
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.stages.attenuation import ITERATIONS as Q_ITERATIONS
from mpifwi.inversion.stages.attenuation import attenuation_before
from mpifwi.inversion.stages.choosing import LAST_BAND_FOR_LAWS, choosing_before
from mpifwi.parallel.shares import even_share

# Counted on the shared surveys. A trial is one frequency, modelled under one physics.
FIRST_TRIALS = 6  # of the usual mix-ups, and of whether the start skips cycles
CHOOSING_TRIALS = 6
TRIALS_AT_ONCE = 2
BACKGROUND_SHOTS = 16
BACKGROUND_WORK = {2: 4, 3: 1}  # times the solver's, which is the lesser part on a coarse line
COVERING_SHOTS = {2: 16, 3: 256}
STEP_WORK = {2: 40, 3: 5}  # the root's, for each node, in units of assembling its row
FIXED_WORK = {2: 4e7, 3: 2e7}  # likewise: starting, reading the job, and drawing the report


class Forecast:
    """`seconds` assumes that no band ends early, and that no background is built."""

    def __init__(
        self, problem: Problem, settings: Settings, workers: int, threads: int = 1, sharing: int = 1
    ) -> None:
        self._bands, self._workers = bands_of(problem, settings), workers
        self._pace = Pace(self._bands, threads, sharing)

    @property
    def seconds(self) -> float:
        return float(sum(self._parts()))

    @property
    def first_look_s(self) -> float:
        """To try the start against the data, on one rank."""
        return FIRST_TRIALS * self._trial_s(self._bands[0])

    @property
    def background_s(self) -> float:
        """What a background adds, if each recipe runs all its cycles."""
        first = self._bands[0]
        scales, total_s = Scales(first.problem, first.settings), 0.0
        for name, recipe in RECIPES.items():
            for cycle in recipe.cycles if first.settings.background in (None, name) else ():
                frequencies = scales.frequencies(cycle.height)
                shots = min(BACKGROUND_SHOTS, len(first.survey.sources_m))
                each = self._pace.on(scales.level(frequencies[-1]).physics, shots)
                rounds = recipe.rounds * SHARE_OF_ROUNDS[first.grid.ndim]
                total_s += rounds * len(frequencies) * (each.factor + 2 * shots * each.solve)
        total_s *= BACKGROUND_WORK[first.grid.ndim]
        return total_s / min(self._workers, len(RECIPES) * FREQUENCIES[first.grid.ndim])

    def _parts(self) -> Iterator[float]:
        first, trying = self._bands[0], min(self._workers, TRIALS_AT_ONCE)
        yield self.first_look_s / trying + FIXED_WORK[first.grid.ndim] * self._on(first).node
        for band in self._bands:
            yield band.most_iterations * self._iteration_s(band)
            if attenuation_before(band.index, band.settings):
                yield min(Q_ITERATIONS, band.most_iterations) * self._iteration_s(band)
            late = band.grid.ndim == 3 and band.index > LAST_BAND_FOR_LAWS
            if choosing_before(band.index, band.settings) and not late:
                yield CHOOSING_TRIALS * self._trial_s(band) / trying
        shots = COVERING_SHOTS[first.grid.ndim]
        looks = [
            2 * (self._trial_s(band) + min(shots, band.supershots) * self._on(band).solve)
            for _, band in frequencies_reviewed(self._bands)
        ]
        yield max(sum(even_share(worker, self._workers, looks)) for worker in range(len(looks)))

    def _iteration_s(self, band: Band) -> float:
        each, (frequencies, shots) = self._on(band), busiest_share(band, self._workers)
        solves = (2 * band.settings.inner_iterations + 1) * shots
        # Encoding the residual costs as much as comparing it.
        frequency_s = self._trial_s(band) + each.compare + solves * each.solve
        step_s = STEP_WORK[band.grid.ndim] * math.prod(band.grid.shape) * each.node
        return frequencies * frequency_s + step_s

    def _trial_s(self, band: Band) -> float:
        each = self._on(band)
        return each.factor + each.model + each.compare

    def _on(self, band: Band) -> Seconds:
        return self._pace.on(band.physics, len(band.survey.sources_m))
