"""Every job key: those that the plan and the commands read, and those declared where they act."""

from typing import Annotated, Literal

from pydantic import Field

from mpifwi.files.models.options import ModelOptions
from mpifwi.files.shots import ShotOptions
from mpifwi.inversion import Settings
from mpifwi.job.survey_keys import SURVEY_KEYS
from mpifwi.keys import Key, keys_of
from mpifwi.keys.values import Count, FileName, FileNames, Number, Positive
from mpifwi.traces.land_options import LandOptions
from mpifwi.traces.options import SpectrumOptions

_OWN = [
    Key(
        "model.start",
        FileName,
        "The starting model, in any of [these formats](formats.md)",
        unset="Made from the shots",
    ),
    Key(
        "model.true",
        FileName,
        "The model in which `mpifwi model` simulates. `invert` uses it only to keep score",
    ),
    Key(
        "model.spacing_m",
        Positive,
        "The distance between nodes, the same along every axis",
        unset="As the file states",
    ),
    Key(
        "model.topography",
        FileName,
        "A table of x and elevation, along which the free surface runs",
        unset="From the stations' elevations",
    ),
    Key(
        "model.fixed",
        FileName,
        "A model that is 1 at the nodes which keep their start value, and 0 elsewhere",
        unset="The water, unless `fixed_depth_m` is given",
    ),
    Key(
        "model.origin_m",
        Annotated[
            tuple[Number, Number] | tuple[Number, Number, Number],
            Field(description="[x, z] in metres, with y between in 3-D"),
        ],
        "The first node of the grid that is made for a job with no start",
        unset="`[0, 0]` if `spacing_m` or `shape` is given, and else just before the first station",
    ),
    Key(
        "model.water_m_s",
        Annotated[Number, Field(ge=1430, le=1570, description="a velocity from 1430 to 1570 m/s")],
        "The water's velocity, for [marine data with no start](poor-starts.md#no-start-at-sea)",
        unset="From the direct wave",
    ),
    Key(
        "model.tomography_smoothing",
        Positive,
        "Of the start that is made from first breaks. More is smoother; 0.1 to 10 is usual",
        unset="The most that meets the picks within their errors",
    ),
    Key(
        "boundary.top",
        Literal["free", "absorbing"],
        'Or `"absorbing"`, as the other sides always are',
        default="free",
    ),
    Key(
        "data.file",
        FileName,
        "The spectra that are inverted, in HDF5. SEG-Y goes in `shots`, but `mpifwi model` writes "
        "it here if the name ends in `.sgy`",
        default="data.h5",
    ),
    Key(
        "data.shots",
        FileNames,
        "SEG-Y, SU or SEG-2 gathers: a file, a folder, a pattern, or a list of those",
    ),
    Key(
        "data.picks",
        FileName,
        "The first breaks of a [land line](land.md): a table, or pyGIMLi's `.sgt`",
        unset="They are picked",
    ),
    Key(
        "source.ricker_hz",
        Positive,
        "The peak frequency of a Ricker wavelet, whose peak value is 1",
    ),
    Key(
        "source.file",
        FileName,
        "A table of time and amplitude, or of amplitudes alone, or one trace of SEG-Y, SU or SEG-2",
    ),
    Key("source.interval_s", Positive, "The sample interval of amplitudes alone"),
    Key(
        "source.delay_s",
        Number,
        "The time of the Ricker's peak, or a delay added to the file's times",
        unset="0",
    ),
    Key(
        "solver.ranks_per_matrix",
        Count,
        "Ranks that share each factorisation, through MUMPS. See [3-D surveys](3d.md)",
        unset="1, or as few as can hold it",
        default=1,
    ),
    Key(
        "solver.timeout_s",
        Positive,
        "How long a rank waits for the others before it ends the job",
        default=900,
    ),
    Key(
        "solver.memory_gb",
        Positive,
        "The memory that each rank may use, in 10⁹ bytes",
        unset="An equal share of what is free",
    ),
    Key(
        "output.dir",
        FileName,
        "The folder for [the result, the checkpoint and the report](runs.md)",
        default="run",
    ),
    *SURVEY_KEYS,
]
_OPTIONS = (Settings, ModelOptions, ShotOptions, SpectrumOptions, LandOptions)

SECTION_NAMES = (
    "model",
    "boundary",
    "data",
    "source",
    "survey",
    "inversion",
    "sparsity",
    "solver",
    "output",
)
_ALL = [*_OWN, *(key for options in _OPTIONS for key in keys_of(options).values())]
KEYS = {
    key.name: key for section in SECTION_NAMES for key in _ALL if key.name.startswith(f"{section}.")
}
# A Job fills these in. Any other key that was not given is None in it.
FILLED_IN = {key.name: key.default for key in _OWN}
