"""All that `mpifwi model` reads and checks before the first factorisation."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mpifwi import waves
from mpifwi.earth import Grid, Survey, Wavelet, angular_frequency
from mpifwi.errors import InputError
from mpifwi.files.shots.writing import is_segy
from mpifwi.job import Job
from mpifwi.plan import inputs
from mpifwi.plan.fingerprint import digest, survey_digest, wavelet_digest
from mpifwi.plan.geometry import check_spacing, check_survey
from mpifwi.plan.ground import with_topography
from mpifwi.plan.layout import Layout, Solver, choose_solver
from mpifwi.plan.medium import parameterisation
from mpifwi.traces.synthesis import Synthesis
from mpifwi.waves.solvers.counts import solver_bytes
from mpifwi.wording import size

log = logging.getLogger("mpifwi")

_BYTES_PER_TRACE = 100  # its indices, its place in a gather and a few copies of its value
_SAMPLES_PER_PERIOD = 4
_MOST_SAMPLES = 2**16 - 1  # more are likely a slip of units, and few programs could read them


@dataclass(frozen=True, eq=False)
class Simulation:
    """With a `synthesis` the data are wanted in time, and the frequencies are its own."""

    physics: waves.Physics
    velocity_m_s: np.ndarray
    survey: Survey
    wavelet: Wavelet
    cross_line: bool  # point sources over a 2-D earth
    frequencies_hz: np.ndarray
    damping_per_s: float
    synthesis: Synthesis | None
    snr_db: float | None
    noise_seed: int
    ranks_per_matrix: int = 1

    @property
    def origin(self) -> str:
        """Stands for all that the data depend on."""
        physics, earth = self.physics, self.physics.parameterisation
        noise = [] if self.snr_db is None else [self.snr_db, self.noise_seed]
        scalars = [physics.grid.spacing_m, physics.free_top, self.damping_per_s, *noise]
        parts = [
            digest(self.velocity_m_s, self.frequencies_hz, scalars),
            survey_digest(self.survey),
        ]
        # What a job leaves out leaves no mark, so that files of earlier releases are known.
        medium = physics.medium(self.velocity_m_s**-2.0)
        more = {
            "density": earth.has_density and digest(medium.density_kg_m3),
            "q": earth.q is not None and digest(medium.loss, earth.q_reference_hz),
            "ground": earth.ground_m is not None and digest(earth.ground_m),
            "sensor": self.survey.sensor == "geophone",
            "points": self.cross_line,
            "samples": self.synthesis and digest(*vars(self.synthesis).values()),
        }
        marks = [f"{name}={mark}" for name, mark in more.items() if mark]
        return " ".join(["model", physics.stencil, *parts, wavelet_digest(self.wavelet), *marks])

    def spectra(self, acquisition: waves.Acquisition, index: int) -> np.ndarray:
        """Every trace at one frequency."""
        omega = angular_frequency(self.frequencies_hz[index], self.damping_per_s)
        simulate = waves.simulate_points if self.cross_line else waves.simulate
        traces = simulate(acquisition, self.velocity_m_s, omega).astype(complex)
        traces *= self.wavelet.spectrum(omega)
        if self.snr_db is not None and not self.synthesis:
            traces += self._noise(traces, index)
        return traces.astype(np.complex64)

    def in_time(self, spectra: np.ndarray, block: int) -> np.ndarray:
        """Some traces. Noise is added once the damping is undone, lest it grow with time."""
        assert self.synthesis is not None
        traces = self.synthesis.traces(spectra)
        if self.snr_db is not None:
            traces += np.fft.irfft(self._noise(np.fft.rfft(traces), block), traces.shape[1])
        return traces

    def _noise(self, spectra: np.ndarray, draw: int) -> np.ndarray:
        assert self.snr_db is not None
        random = np.random.default_rng([self.noise_seed, draw])
        noise = random.standard_normal(2 * spectra.size).view(complex).reshape(spectra.shape)
        ratio = np.linalg.norm(spectra, axis=0) / np.linalg.norm(noise, axis=0)
        return ratio * 10 ** (-self.snr_db / 20) * noise


def simulation_of(job: Job, layout: Layout) -> Simulation:
    job.require("model.true", "the model to simulate data in")
    if job.data_path.suffix.lower() == ".su":
        raise InputError(f"data.file ({job.data_path}) would be SU. End its name in .sgy or .h5.")
    grid, velocity_m_s = inputs.velocity(job, "true")
    sources_m, receivers_m = inputs.stations(job, grid)
    wavelet = inputs.wavelet(job)
    if wavelet is None:
        raise InputError("The job has no source. Under [source], set ricker_hz or file.")
    physics = waves.Physics(grid, job.free_top, job.solver.stencil or "compact")
    backend, sharing = _solver(job, physics, len(sources_m) * len(receivers_m), layout)
    physics = replace(physics, backend=backend, compression=job.solver.compression or 0)

    survey = _survey(job, replace(Survey.fixed_spread(sources_m, receivers_m), place=grid.place))
    earth = parameterisation(job, grid, velocity_m_s, survey)
    origins = {kind: f"survey.{kind}s_m" for kind in ("source", "receiver")}
    check_survey(survey, grid, job.free_top, origins, False, earth.ground_m)
    physics = replace(physics, parameterisation=earth)
    # What lies above the ground does not count.
    felt_m_s = physics.mesh.extend(velocity_m_s) if physics.mesh.ground else velocity_m_s

    if is_segy(job.data_path):
        synthesis = _synthesis(job, grid, felt_m_s, survey, wavelet)
        hz, damping_per_s = synthesis.frequencies_hz, synthesis.damping_per_s
        middle_hz = synthesis.highest_hz / 3
    else:
        synthesis, hz = None, inputs.frequencies(job, "survey")
        damping_per_s, middle_hz = job.data.damping_per_s or 0.0, math.sqrt(hz[0] * hz[-1])
        if unused := sorted({"survey.duration_s", "survey.interval_s"} & set(job.given())):
            log.warning(f"{', '.join(unused)}: no effect, because data.file is not SEG-Y.")
    check_spacing(grid, felt_m_s.min(), hz[-1])
    _require_sampling(grid, felt_m_s, hz[-1])
    inputs.check_wavelet(wavelet, hz)
    reference_hz = job.model.q_reference_hz or float(f"{middle_hz:.2g}")
    if earth.q is not None and not job.model.q_reference_hz:
        log.info(f"The velocity is taken as stated at model.q_reference_hz = {reference_hz:g}.")
    return Simulation(
        physics=replace(physics, parameterisation=replace(earth, q_reference_hz=reference_hz)),
        velocity_m_s=velocity_m_s,
        survey=survey,
        wavelet=wavelet,
        cross_line=job.source.kind == "point" and grid.ndim == 2,
        frequencies_hz=hz,
        damping_per_s=damping_per_s,
        synthesis=synthesis,
        snr_db=job.survey.snr_db,
        noise_seed=job.survey.noise_seed or 0,
        ranks_per_matrix=sharing,
    )


def _survey(job: Job, stated: Survey) -> Survey:
    """Stations that `model.topography` leaves in the air stand on the ground."""
    survey = with_topography(stated, job)
    grounded = (survey.receivers_m != stated.receivers_m).any()
    return replace(survey, sensor=job.data.sensor or ("geophone" if grounded else "hydrophone"))


def _synthesis(
    job: Job, grid: Grid, velocity_m_s: np.ndarray, survey: Survey, wavelet: Wavelet
) -> Synthesis:
    highest_hz, carried_hz = wavelet.highest_hz, inputs.highest_hz(grid, velocity_m_s)
    if job.survey.frequencies_hz is not None:
        highest_hz = inputs.frequencies(job, "survey")[-1]
    elif carried_hz < highest_hz:
        log.warning(
            f"The grid carries no more than {carried_hz:.3g} Hz, and the wavelet reaches "
            f"{highest_hz:.3g} Hz. The traces are filtered to what it carries."
        )
        highest_hz = carried_hz
    onset_s, end_s = wavelet.span_s
    sampled = sampling(job, grid, velocity_m_s, survey, highest_hz, end_s)
    return Synthesis(*sampled, highest_hz, onset_s=onset_s, guided=survey.sensor == "geophone")


def sampling(
    job: Job, grid: Grid, velocity_m_s: np.ndarray, survey: Survey, highest_hz: float, end_s: float
) -> tuple[int, float]:
    """The count of a trace's samples and their interval, for a source that ends at `end_s`."""
    interval_s = job.survey.interval_s or _round_below(1 / (_SAMPLES_PER_PERIOD * highest_hz))
    if interval_s > 0.5 / highest_hz:
        raise InputError(
            f"survey.interval_s is {interval_s:g}, which is too long for waves of up to "
            f"{highest_hz:.3g} Hz. Give at most {0.5 / highest_hz:.3g}, in seconds."
        )
    slowness = 1 / velocity_m_s.reshape(len(velocity_m_s), -1)
    direct_s = survey.offsets_m.max() * slowness.max()
    echo_s = 2 * grid.depth_m * slowness.mean()
    duration_s = job.survey.duration_s or max(direct_s, echo_s) + max(0, end_s)
    samples = round(duration_s / interval_s) + 1
    if not 2 <= samples <= _MOST_SAMPLES:
        raise InputError(
            f"survey.duration_s and survey.interval_s are {duration_s:g} and {interval_s:g}, which "
            f"makes {samples:,} samples. Give both in seconds, for 2 to {_MOST_SAMPLES:,} samples."
        )
    return samples, interval_s


def _round_below(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return max(step * decade for step in (1, 2, 4, 5, 8) if step * decade <= value * (1 + 1e-9))


def _solver(job: Job, physics: waves.Physics, traces: int, layout: Layout) -> Solver:
    trace_bytes = _BYTES_PER_TRACE * traces
    if trace_bytes > max(layout.memory_bytes, waves.factor_bytes(physics)):
        raise InputError(
            f"survey.sources_m and survey.receivers_m make {traces:,} "
            f"traces, which need {size(trace_bytes)} on each rank, and each has "
            f"{size(layout.memory_bytes)}. Use fewer sources or receivers."
        )
    sized = partial(solver_bytes, physics.mesh.shape, physics.scheme.offsets)
    return choose_solver(job, lambda backend: (sum(sized(backend)), trace_bytes), layout)


def _require_sampling(grid: Grid, velocity_m_s: np.ndarray, highest_hz: float) -> None:
    least, carried_hz = waves.LEAST_POINTS_PER_WAVELENGTH, inputs.highest_hz(grid, velocity_m_s)
    if (share := carried_hz / highest_hz) < 0.999:
        raise InputError(
            f"survey.frequencies_hz reaches {highest_hz:g} Hz, which leaves {least * share:.2f} "
            f"points per wavelength at {velocity_m_s.min():.0f} m/s, and {least} are needed. Stay "
            f"below {carried_hz:.4g} Hz, or resample the model to a spacing below "
            f"{grid.spacing_m * share:.4g} m."
        )
