"""How long an inversion will take, stage by stage, at this machine's pace."""

import math
from collections.abc import Iterator

from mpifwi.inversion.band import Band
from mpifwi.inversion.cost import bands_of, busiest_share
from mpifwi.inversion.pace import Pace, Seconds
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.review import frequencies_reviewed
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.stages import BandStage, stages
from mpifwi.inversion.stages.choosing import ChoosingStage

# Counted on the shared surveys. A trial is one frequency, modelled under one physics.
FIRST_TRIALS = 6  # of the usual mix-ups, and of whether the start skips cycles
CHOOSING_TRIALS = 8
STEP_WORK = 20  # the root's, for each node, in units of assembling its row
DRAWING_WORK = 3e6  # likewise: reading the job, and drawing the report


class Forecast:
    """It assumes that no band ends early, and that the start needs no background built."""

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

    def _parts(self) -> Iterator[float]:
        first = self._bands[0]
        yield self.first_look_s + DRAWING_WORK * self._on(first).node
        for stage in stages(first.settings):
            if isinstance(stage, BandStage):
                band = self._bands[stage.index]
                yield band.most_iterations * self._iteration_s(band)
            elif isinstance(stage, ChoosingStage):
                trial_s = self._trial_s(self._bands[stage.band])
                yield CHOOSING_TRIALS * trial_s / min(self._workers, 3)
        looks = [
            2 * (self._trial_s(band) + min(16, band.supershots) * self._on(band).solve)
            for _, band in frequencies_reviewed(self._bands)
        ]
        yield max(sum(looks[worker :: self._workers]) for worker in range(len(looks)))

    def _iteration_s(self, band: Band) -> float:
        each, (frequencies, shots) = self._on(band), busiest_share(band, self._workers)
        solves = 2 * (band.settings.inner_iterations + 1) * shots
        # Encoding the residual costs as much as comparing it.
        frequency_s = self._trial_s(band) + each.compare + solves * each.solve
        return frequencies * frequency_s + STEP_WORK * math.prod(band.grid.shape) * each.node

    def _trial_s(self, band: Band) -> float:
        each = self._on(band)
        return each.factor + each.model + each.compare

    def _on(self, band: Band) -> Seconds:
        return self._pace.on(band.physics, len(band.survey.sources_m))
