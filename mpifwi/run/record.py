"""What a run adds to the inversion's own state: times, scores, and how it was made."""

import math
import time
from dataclasses import replace

import numpy as np

from mpifwi.earth import model_fit
from mpifwi.errors import InputError
from mpifwi.files.stored.result import DataSample, Result
from mpifwi.inversion import State
from mpifwi.plan.planning import Plan
from mpifwi.plan.resources import peak_memory_bytes
from mpifwi.sparsity import OnlineDictionary


def state_of(checkpoint: Result) -> State:
    """The state that `Record.checkpoint` stored."""
    stored = checkpoint.state
    try:
        band, iteration = stored["position"].tolist()
    except (KeyError, ValueError) as error:
        raise InputError(
            f"The checkpoint in output.dir holds no state that this release can go on from "
            f"({error!r}). `mpifwi export` saves its model, to be the model.start of a new run."
        ) from None
    return State(
        checkpoint.velocity_m_s,
        checkpoint.source_spectrum,
        band,
        iteration,
        OnlineDictionary(*stored["dictionary"]) if "dictionary" in stored else None,
        {name: checkpoint.history[name].tolist() for name in ("band", "misfit")},
        checkpoint.band_velocities,
        checkpoint.band_dictionaries,
    )


class Record:
    """Keeps one entry for each iteration, across resumptions. `began_s` is by perf_counter."""

    def __init__(self, plan: Plan, ranks: int, began_s: float, earlier: Result | None) -> None:
        problem, settings = plan.problem, plan.settings
        self._template = Result(
            velocity_m_s=problem.start_m_s,
            start_m_s=problem.start_m_s,
            true_m_s=plan.true_m_s,
            spacing_m=problem.grid.spacing_m,
            bands_hz=np.array(settings.bands_hz, float),
            frequencies_hz=problem.data.frequencies_hz,
            source_estimated=problem.wavelet is None,
            job=plan.job_text,
            backend=settings.backend,
            ranks=ranks,
            peak_memory_bytes=earlier.peak_memory_bytes if earlier else 0,
            fingerprint=plan.fingerprint,
        )
        self.seconds: list[float] = []
        self.fits: list[float] = []
        self._laps: list[dict[str, float]] = []
        if earlier is not None:
            self._take_up(earlier)
        self._zero_s = began_s - (self.seconds[-1] if self.seconds else 0)

    def add(self, state: State, lap: dict[str, float]) -> None:
        """Note the iteration that has just ended."""
        self.seconds.append(time.perf_counter() - self._zero_s)
        self._laps.append(lap)
        if (true_m_s := self._template.true_m_s) is not None:
            self.fits.append(model_fit(state.velocity_m_s, true_m_s))

    def checkpoint(self, state: State) -> Result:
        """The run so far, with the little of the state that a result lacks."""
        stored = {"position": np.array([state.band, state.iteration])}
        if state.dictionary:
            stored["dictionary"] = np.stack([state.dictionary.atoms, state.dictionary.statistics])
        return replace(self._snapshot(state), state=stored)

    def result(self, state: State, sample: DataSample | None, peak_bytes: int) -> Result:
        result = replace(self._snapshot(state), sample=sample, finished=True)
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
