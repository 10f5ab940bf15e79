"""What the sections share: their folders, and whole runs of the command line."""

import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mpifwi.earth import model_fit
from mpifwi.errors import InputError, RunError
from mpifwi.files.stored.result import Result, read_result
from mpifwi.job.toml import format_job, format_value
from mpifwi.waves import resolve_backend

RANKS = 2
Keys = Mapping[str, Any]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Case:
    """A job that is not given the true model, and that model, to score it afterwards."""

    name: str
    job: Path
    true_m_s: np.ndarray

    def fit(self, velocity_m_s: np.ndarray) -> float:
        """In double precision, so that a stored start and an equal result score alike."""
        return model_fit(velocity_m_s.astype(float), self.true_m_s)


@dataclass(frozen=True, eq=False)
class Run:
    result: Result
    wall_s: float  # of the whole process


@dataclass(frozen=True, eq=False)
class Bench:
    """Runs are remembered only within this process, so no timing is ever stale."""

    data: Path
    work: Path
    tiny: bool = False
    seeds: int = 3  # in the sections that take a mean
    _runs: dict[Path, Run] = field(default_factory=dict)

    def public(self, name: str) -> Path:
        if not (path := self.data / name).exists():
            raise InputError(f"{path} is missing. Name the folder of the public data with --data.")
        return path

    def folder(self, name: str) -> Path:
        (self.work / name).mkdir(parents=True, exist_ok=True)
        return self.work / name

    def invert(
        self, case: Case, label: str = "run", keys: Keys | None = None, ranks: int = RANKS
    ) -> Run:
        """Invert into the folder `label` beside the job, once however many sections ask."""
        output = case.job.parent / label
        if output not in self._runs:
            short = {"inversion.iterations": 1, "inversion.frequencies": 2} if self.tiny else {}
            sets = overrides({**short, **(keys or {}), "output.dir": label})
            wall_s = timed("invert", case.job, "--overwrite", "-n", ranks, *sets)
            self._runs[output] = Run(read_result(output), wall_s)
        return self._runs[output]


def command(*words: object) -> list[str]:
    return [sys.executable, "-m", "mpifwi", *map(str, words)]


def timed(*words: object) -> float:
    """The wall seconds of `mpifwi WORDS`, from before Python starts until it has ended."""
    began = time.perf_counter()
    done = subprocess.run(command(*words), capture_output=True, text=True, check=False)
    if done.returncode:
        raise RunError(f"`mpifwi {' '.join(map(str, words))}` failed:\n{done.stderr[-2000:]}")
    return time.perf_counter() - began


def overrides(keys: Keys) -> list[str]:
    return [word for key in keys for word in ("--set", f"{key}={format_value(keys[key])}")]


def write_job(path: Path, keys: Keys) -> Path:
    path.write_text(format_job(keys))
    return path


def apart(function: Callable[..., T], *arguments: object) -> T:
    """Call `function` in a fresh process.

    The runs that this one starts would inherit its peak memory, and the state of its MPI.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def seconds(function: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


@cache
def has_mumps() -> bool:
    return apart(loads_mumps)


def loads_mumps() -> bool:
    try:
        resolve_backend("mumps")
    except InputError:
        return False
    return True
