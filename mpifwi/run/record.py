"""What a run adds to the inversion's own state: times, scores, and how it was made."""

import json
import math
import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from mpifwi.earth import model_fit
from mpifwi.errors import InputError
from mpifwi.files.stored.result import Result
from mpifwi.inversion import State
from mpifwi.inversion.stages import BandStage
from mpifwi.plan.plan import Plan
from mpifwi.plan.resources import peak_memory_bytes


def state_of(checkpoint: Result) -> State:
    """The state that `Record.checkpoint` stored."""
    carried = dict(checkpoint.state)
    try:
        bands, iteration = carried.pop("position").tolist()
    except (KeyError, ValueError) as error:
        raise InputError(
            f"The checkpoint in output.dir holds no state that this release can go on from "
            f"({error!r}). `mpifwi export` saves its model, to be the model.start of a new run."
        ) from None
    history = {"stage": checkpoint.history["band"]} | checkpoint.history
    # In format 1, bands were the only stages.
    finished = checkpoint.stages or [BandStage(index).name for index in range(bands)]
    return State(
        checkpoint.velocity_m_s,
        checkpoint.source_spectrum,
        tuple(finished),
        iteration,
        carried,
        json.loads(carried.pop("choices", np.array(b"{}")).item()),
        checkpoint.findings,
        {name: history[name].tolist() for name in ("stage", "band", "misfit")},
        checkpoint.band_velocities,
        checkpoint.band_dictionaries,
    )


class Record:
    """Keeps one entry for each iteration, across resumptions. `began_s` is by perf_counter."""

    def __init__(self, plan: Plan, ranks: int, began_s: float, earlier: Result | None) -> None:
        self._plan, problem, settings = plan, plan.problem, plan.settings
        self._template = Result(
            velocity_m_s=problem.start_m_s,
            start_m_s=problem.start_m_s,
            true_m_s=plan.true_m_s,
            spacing_m=problem.grid.spacing_m,
            origin_m=problem.grid.origin_m,
            place=problem.grid.place,
            ground_m=problem.parameterisation.ground_m,
            job_folder=str(plan.job.path(".").resolve()),
            frequencies_hz=problem.data.frequencies_hz,
            source_estimated=problem.wavelet is None,
            backend=settings.backend,
            ranks=ranks,
            peak_memory_bytes=earlier.peak_memory_bytes if earlier else 0,
            fingerprint=plan.fingerprint,
        )
        self.seconds: list[float] = []
        self.fits: list[float] = []
        self._laps: list[dict[str, float]] = []
        self._lap: Counter[str] = Counter()
        if earlier is not None:
            self._take_up(earlier)
        self._zero_s = began_s - (self.seconds[-1] if self.seconds else 0)

    @property
    def fit(self) -> float | None:
        return self.fits[-1] if self.fits else None

    def add(self, state: State, lap: dict[str, float]) -> bool:
        """Note the iteration that has just ended, and say whether one has."""
        self._lap.update(lap)
        if len(state.history["misfit"]) == len(self.seconds):
            return False
        self.seconds.append(time.perf_counter() - self._zero_s)
        self._laps.append(dict(self._lap))
        self._lap.clear()
        if (true_m_s := self._template.true_m_s) is not None:
            self.fits.append(model_fit(state.velocity_m_s, true_m_s))
        return True

    def checkpoint(self, state: State) -> Result:
        """The run so far, with the little of the state that a result lacks."""
        stored = state.carried | {
            "position": np.array([len(state.band_velocities), state.iteration])
        }
        if state.choices:
            stored["choices"] = np.array(json.dumps(state.choices), "S")
        return replace(self._snapshot(state), state=stored)

    def result(self, state: State, conclusions: dict[str, Any], peak_bytes: int) -> Result:
        result = replace(self._snapshot(state), **conclusions, finished=True)
        return replace(result, peak_memory_bytes=max(peak_bytes, result.peak_memory_bytes))

    def _snapshot(self, state: State) -> Result:
        history = {name: np.asarray(values) for name, values in state.history.items()}
        history["seconds"] = np.array(self.seconds)
        if self._template.true_m_s is not None:
            history["model_fit"] = np.array(self.fits)
        phases = dict.fromkeys(phase for lap in self._laps for phase in lap)
        return replace(
            self._template,
            velocity_m_s=state.velocity_m_s,
            job=self._plan.job_text(state.choices),
            bands_hz=np.array(state.settled(self._plan.settings).bands_hz, float),
            stages=list(state.finished),
            findings=state.findings,
            history=history,
            phase_seconds={p: np.array([lap.get(p, 0.0) for lap in self._laps]) for p in phases},
            band_velocities=list(state.band_velocities),
            band_dictionaries=list(state.band_dictionaries),
            source_spectrum=state.source_spectrum,
            peak_memory_bytes=max(self._template.peak_memory_bytes, peak_memory_bytes()),
        )

    def _take_up(self, earlier: Result) -> None:
        count, then, now = earlier.iterations, earlier.true_m_s, self._template.true_m_s
        self.seconds = earlier.history["seconds"].tolist()
        phases = earlier.phase_seconds
        self._laps = [{phase: phases[phase][i] for phase in phases} for i in range(count)]
        if now is not None:
            # Scores against another true model, or none, are unknown.
            same = then is not None and np.array_equal(then, now)
            self.fits = earlier.history["model_fit"].tolist() if same else [math.nan] * count
