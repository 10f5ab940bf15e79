"""What a run comes to. `result` stores it."""

from dataclasses import dataclass, field

import numpy as np

from mpifwi.earth import Grid, Place
from mpifwi.wording import counted


@dataclass(frozen=True, eq=False)
class DataSample:
    """Observed beside modelled spectra, for the traces of a few shots at a few frequencies."""

    frequencies_hz: np.ndarray  # (nf,)
    source_x_m: np.ndarray  # (traces,)
    receiver_x_m: np.ndarray  # (traces,)
    observed: np.ndarray  # (nf, traces), complex
    modelled: np.ndarray  # (nf, traces), complex, with the source applied
    weights: np.ndarray  # (traces,) or (nf, traces); 0 where muted or dead


@dataclass(frozen=True)
class Verdict:
    """How the start and the result fare on the traces that were withheld."""

    passed: bool  # both of the next two
    improved: bool
    explains: bool
    start_misfit: float
    result_misfit: float
    coherent_misfit: float  # the result's, without what is noise
    traces: int
    advice: str  # the likely cause of a failure, and what to try

    def __str__(self) -> str:
        scores = (
            f"On {counted(self.traces, 'withheld trace')} the misfit went from "
            f"{self.start_misfit:.3f} to {self.result_misfit:.3f}, "
            f"or {self.coherent_misfit:.2f} without the noise: the result"
        )
        better = (
            "improves on the start" if self.improved else "does not clearly improve on the start"
        )
        explains = "explains them" if self.explains else "does not explain them"
        joint = "and" if self.improved == self.explains else "but"
        outcome = "passed" if self.passed else "FAILED"
        return f"Verdict: {outcome}. {scores} {better}, {joint} {explains}. {self.advice}".strip()


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A run, finished or not. Models are (nz, nx) or (nz, ny, nx).

    `history` and `phase_seconds` hold one value per iteration under each name.
    `band_velocities` and `band_dictionaries`, each (atoms, pz, px), are those of the finished
    bands. `source_spectrum` is given at `frequencies_hz`, and is NaN where it is not known.
    `stages` names those that are finished, and `findings` holds what they found.
    """

    velocity_m_s: np.ndarray
    start_m_s: np.ndarray
    true_m_s: np.ndarray | None = None
    spacing_m: float
    origin_m: tuple[float, ...] = ()
    place: Place = field(default_factory=Place)
    ground_m: np.ndarray | None = None  # the free surface's z in each column, if it is not flat
    density_kg_m3: np.ndarray | None = None  # these two only where they are not uniform
    q: np.ndarray | None = None
    resolved: np.ndarray | None = None
    verdict: Verdict | None = None
    history: dict[str, np.ndarray] = field(default_factory=dict)
    phase_seconds: dict[str, np.ndarray] = field(default_factory=dict)
    bands_hz: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    band_velocities: list[np.ndarray] = field(default_factory=list)
    band_dictionaries: list[np.ndarray] = field(default_factory=list)
    frequencies_hz: np.ndarray = field(default_factory=lambda: np.empty(0))
    source_spectrum: np.ndarray = field(default_factory=lambda: np.empty(0, complex))
    source_estimated: bool = False
    sample: DataSample | None = None
    stages: list[str] = field(default_factory=list)
    findings: dict[str, np.ndarray] = field(default_factory=dict)
    job: str = ""
    job_folder: str = ""
    backend: str = ""
    ranks: int = 1
    peak_memory_bytes: int = 0
    finished: bool = False
    state: dict[str, np.ndarray] = field(default_factory=dict)
    fingerprint: dict[str, str] = field(default_factory=dict)

    @property
    def grid(self) -> Grid:
        return Grid(self.velocity_m_s.shape, self.spacing_m, self.origin_m, self.place)

    @property
    def iterations(self) -> int:
        return len(self.history.get("band", ()))
