"""Every key of a job file. None stands for a key that was not given."""

from pathlib import Path
from typing import Any, Literal

from mpifwi.errors import InputError
from mpifwi.keys.values import (
    Bands,
    Bounds,
    Count,
    CountOrAll,
    Decibels,
    FileName,
    FileNames,
    Flag,
    Frequencies,
    Name,
    NotNegative,
    Number,
    Origin,
    Positions,
    Positive,
    Power,
    Shape,
    Table,
    Tilings,
    Whole,
)


class ModelKeys(Table):
    start: FileName | None = None
    true: FileName | None = None
    spacing_m: Positive | None = None
    bounds_m_s: Bounds | None = None
    fixed_depth_m: NotNegative | None = None

    shape: Shape | None = None
    order: Name | None = None
    dtype: Name | None = None
    variable: Name | None = None
    units: Name | None = None
    transpose: Flag | None = None


class BoundaryKeys(Table):
    top: Literal["free", "absorbing"] = "free"


class SurveyKeys(Table):
    sources_m: Positions | None = None
    receivers_m: Positions | None = None
    frequencies_hz: Frequencies | None = None
    snr_db: Decibels | None = None
    noise_seed: Whole | None = None


class SourceKeys(Table):
    ricker_hz: Positive | None = None
    file: FileName | None = None
    interval_s: Positive | None = None
    delay_s: Number | None = None


class DataKeys(Table):
    """All but the first two are the fields of `files.shots.ShotOptions`."""

    file: FileName = "data.h5"
    shots: FileNames | None = None

    origin_m: Origin | None = None
    azimuth_deg: Number | None = None
    datum_m: Number | None = None
    source_depth_m: NotNegative | None = None
    receiver_depth_m: NotNegative | None = None
    source_x_byte: Count | None = None
    source_y_byte: Count | None = None
    source_depth_byte: Count | None = None
    receiver_x_byte: Count | None = None
    receiver_y_byte: Count | None = None
    receiver_depth_byte: Count | None = None
    coordinate_scalar: Number | None = None
    elevation_scalar: Number | None = None
    units: Literal["m", "ft"] | None = None
    interval_s: Positive | None = None
    samples: Count | None = None
    delay_s: Number | None = None
    damping_per_s: NotNegative | None = None
    frequencies_hz: Frequencies | None = None
    min_frequency_hz: Positive | None = None
    max_frequency_hz: Positive | None = None


class InversionKeys(Table):
    preset: Literal["default", "paper"] | None = None
    bands_hz: Bands | None = None
    iterations: Count | None = None
    tolerance: NotNegative | None = None
    supershots: CountOrAll | None = None
    frequencies: CountOrAll | None = None
    inner_iterations: Count | None = None
    seed: Whole | None = None
    mute_offset_m: NotNegative | None = None
    offset_power: Power | None = None
    misfit: Literal["l2", "huber"] | None = None
    points_per_wavelength: NotNegative | None = None
    encoding: Literal["focused", "gaussian"] | None = None


class SparsityKeys(Table):
    transform: Literal["learned", "dct", "wavelet", "curvelet", "none"] | None = None
    patch: Shape | None = None
    overlap: Tilings | None = None
    threshold: Positive | None = None
    tau_scale: Positive | None = None


class SolverKeys(Table):
    backend: Literal["auto", "frontal", "mumps", "superlu"] | None = None
    stencil: Literal["compact", "staggered8"] | None = None
    ranks_per_matrix: Count = 1
    timeout_s: Positive = 900
    memory_gb: Positive | None = None


class OutputKeys(Table):
    dir: FileName = "run"


class Job(Table):
    """A job whose keys are known and of the right kind. Its files have not been read yet."""

    model: ModelKeys
    boundary: BoundaryKeys
    survey: SurveyKeys
    source: SourceKeys
    data: DataKeys
    inversion: InversionKeys
    sparsity: SparsityKeys
    solver: SolverKeys
    output: OutputKeys

    _folder: Path = Path()

    def path(self, name: str) -> Path:
        """Where a path that the job names lies."""
        try:
            return self._folder / Path(name).expanduser()
        except RuntimeError:  # a leading ~ that is no user's home
            return self._folder / name

    @property
    def data_path(self) -> Path:
        return self.path(self.data.file)

    @property
    def output_path(self) -> Path:
        return self.path(self.output.dir)

    @property
    def free_top(self) -> bool:
        return self.boundary.top == "free"

    def given(self) -> dict[str, Any]:
        """The keys that have a value, as {"section.key": value}."""
        sections = self.model_dump(mode="json", exclude_none=True)
        return {f"{s}.{key}": value for s, keys in sections.items() for key, value in keys.items()}

    def require(self, key: str, meaning: str) -> Any:
        """The value of a key that the task at hand cannot do without."""
        section, name = key.split(".")
        value = getattr(getattr(self, section), name)
        if value is None:
            raise InputError(f"The job has no {key}. Under [{section}], set {name} to {meaning}.")
        return value


SECTIONS: dict[str, Any] = {name: field.annotation for name, field in Job.model_fields.items()}
KEYS = [f"{section}.{key}" for section, table in SECTIONS.items() for key in table.model_fields]
