"""Running trials. A job's files are named after its keys, so the same job runs only once."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpifwi.experiments.benchmarks import SPACING_M, true_model, write_benchmark
from mpifwi.experiments.sizes import Scale, Size
from mpifwi.experiments.trials import Trial
from mpifwi.files.hdf5 import replacing
from mpifwi.files.stored.result import Result, read_result
from mpifwi.job import load_job
from mpifwi.job.toml import format_job
from mpifwi.parallel.team import Team
from mpifwi.tasks.inverting import invert
from mpifwi.tasks.simulating import simulate

# The keys whose values show in a job's name, for whoever looks through the folder.
_TELLING = ("inversion.preset", "sparsity.transform", "inversion.seed")


class Lab:
    """Keeps jobs, data and runs under `folder`. `data` is where the models are, if not online."""

    def __init__(self, folder: Path, data: Path | None, size: Size, overwrite: bool) -> None:
        self.size = size
        self._folder, self._data = folder, data
        self._restart = {"resume": not overwrite, "overwrite": overwrite}
        self._benchmarks: dict[tuple[str, Scale], Path] = {}
        self._done: set[Path] = set()

    def true_m_s(self, model: str) -> np.ndarray:
        """At full size."""
        return true_model(model, self._data)

    def run(self, trial: Trial, team: Team) -> Path:
        """Model and invert as far as that is still to do, and return the job. All ranks call it."""
        path = team.on_root(lambda: self._write(trial))
        job = team.on_root(lambda: load_job(path))
        for task, output in ((simulate, job.data_path), (invert, job.output_path)):
            if output not in self._done:
                task(job, **self._restart)
                self._done.add(output)
        return path

    @staticmethod
    def result(job: Path) -> Result:
        return read_result(load_job(job).output_path)

    def _write(self, trial: Trial) -> Path:
        # The data are modelled on the stencil that inverts them, as in the paper.
        recorded = {"solver.stencil": "compact"} | {
            key: value
            for key, value in trial.keys.items()
            if key.startswith("survey.") or key == "solver.stencil"
        }
        name = "-".join([*(str(trial.keys[key]) for key in _TELLING), _tag(trial.keys)])
        places = {"data.file": f"data-{_tag(recorded)}.h5", "output.dir": name}
        benchmark = self._benchmark(trial.model, trial.scale)
        path = benchmark.with_name(f"{name}.toml")
        with replacing(path) as draft:
            draft.write_text(format_job(load_job(benchmark, trial.keys | places).given()))
        return path

    def _benchmark(self, model: str, scale: Scale) -> Path:
        if (model, scale) not in self._benchmarks:
            folder = self._folder / f"{model}-{scale.step * SPACING_M}m-{scale.frequencies}f"
            self._benchmarks[model, scale] = write_benchmark(
                model, folder, self._data, step=scale.step, frequencies=scale.frequencies
            )
        return self._benchmarks[model, scale]


def _tag(keys: Mapping[str, Any]) -> str:
    text = format_job(dict(sorted(keys.items())))
    return hashlib.sha256(text.encode()).hexdigest()[:8]
