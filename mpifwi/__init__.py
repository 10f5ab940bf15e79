"""Full waveform inversion with a learned dictionary, on MPI.

The names below are the whole public API. Each is imported at its first use, so that the command
line can limit BLAS threads and start its ranks before numpy loads.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpifwi.errors import InputError, Interrupted, RunError
from mpifwi.parallel.scripts import end_job_on_uncaught_exception
from mpifwi.version import __version__

if TYPE_CHECKING:
    from mpifwi.arrays.engine import Engine
    from mpifwi.arrays.sparse import Dictionary, lasso
    from mpifwi.files.stored.result import read_result
    from mpifwi.job import load_job
    from mpifwi.report import write_report
    from mpifwi.tasks.checking import check
    from mpifwi.tasks.exporting import export, read_model
    from mpifwi.tasks.importing import import_shots
    from mpifwi.tasks.inverting import invert
    from mpifwi.tasks.simulating import simulate

__all__ = [
    "Dictionary",
    "Engine",
    "InputError",
    "Interrupted",
    "RunError",
    "__version__",
    "check",
    "export",
    "import_shots",
    "invert",
    "lasso",
    "load_job",
    "read_model",
    "read_result",
    "simulate",
    "write_report",
]

_HOMES = {
    "Dictionary": "arrays.sparse",
    "Engine": "arrays.engine",
    "check": "tasks.checking",
    "export": "tasks.exporting",
    "import_shots": "tasks.importing",
    "invert": "tasks.inverting",
    "lasso": "arrays.sparse",
    "load_job": "job",
    "read_model": "tasks.exporting",
    "read_result": "files.stored.result",
    "simulate": "tasks.simulating",
    "write_report": "report",
}

end_job_on_uncaught_exception()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mpifwi' has no attribute {name!r}")
    return getattr(import_module(f"mpifwi.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
