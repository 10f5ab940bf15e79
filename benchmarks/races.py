"""Time to a given fit, side by side with Deepwave, the first release, and one rank."""

import os
import subprocess
import sys
from collections import defaultdict
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.bench import RANKS, Bench, Run, command, seconds
from benchmarks.cases import modelled, segy_survey
from benchmarks.tables import NOT_AVAILABLE, Target, at_least, paragraphs, table, targets
from mpifwi.errors import RunError
from mpifwi.files.stored.result import read_result

FIRST_RELEASE = "4a416e0"
LEADS = {92: 6, 93: 8}  # the lead over Deepwave that we want at each fit
TURNS = 5
HERE = Path(__file__).parent


def measure(bench: Bench) -> str:
    rival_table, rival_targets = _against_deepwave(bench)
    marmousi_table, marmousi_targets = _on_marmousi(bench)
    return paragraphs(
        "The SEG-Y survey on one core: seconds until the fit first reaches each level, from the "
        "reading of the shots on. Deepwave is tuned to this survey, and is given the true wavelet.",
        rival_table,
        "Marmousi, as a whole process. The runs take turns, and each ratio is the turns' median.",
        marmousi_table,
        targets(*rival_targets, *marmousi_targets),
    )


def _against_deepwave(bench: Bench) -> tuple[str, list[Target]]:
    case, folder = segy_survey(bench), bench.public("survey")
    times_s: dict[str, list[list[float]]] = {"Deepwave": [], "mpifwi": []}
    for seed in range(1 if bench.tiny else bench.seeds):
        if find_spec("deepwave"):
            share = 0 if bench.tiny else 1
            lines = _output(sys.executable, HERE / "rival.py", folder, seed, share, max(LEADS))
            times_s["Deepwave"].append(_reached(*np.loadtxt(lines.splitlines(), ndmin=2).T))
        (case.job.parent / "data.h5").unlink(missing_ok=True)
        keys = {"model.true": str(folder / "true.npy"), "inversion.seed": seed}
        history = bench.invert(case, f"race-{seed}", keys, ranks=1).result.history
        times_s["mpifwi"].append(_reached(history["model_fit"], history["seconds"]))
    rows = [
        [name, *(", ".join(f"{s:.1f}" for s in level) for level in np.transpose(each))]
        if each
        else [name, *[NOT_AVAILABLE] * len(LEADS)]
        for name, each in times_s.items()
    ]
    leads = [None] * len(LEADS)
    if times_s["Deepwave"]:
        leads = list(np.mean(times_s["Deepwave"], axis=0) / np.mean(times_s["mpifwi"], axis=0))
    return table(["Seconds, for each seed", *(f"To {fit} %" for fit in LEADS)], rows), [
        at_least(f"Against Deepwave, to {fit} %", lead, wanted, "times")
        for (fit, wanted), lead in zip(LEADS.items(), leads, strict=True)
    ]


def _reached(fits: np.ndarray, seconds: np.ndarray) -> list[float]:
    return [seconds[fits >= level].min(initial=np.inf) for level in LEADS]


def _on_marmousi(bench: Bench) -> tuple[str, list[Target]]:
    """The release gets data from its own `mpifwi model`, since it cannot read a later format."""
    case, _ = modelled(bench, "marmousi")
    first = None if bench.tiny else _install_first_release(bench)
    own = ["--overwrite", "-n", RANKS, "--set", "data.file=first.h5"]
    if first:
        _output(*command("model", case.job.with_name("job.toml"), *own), folder=first)
    runs: dict[tuple[str, int], list[Run]] = defaultdict(list)
    for turn in range(1 if bench.tiny else TURNS):
        for ranks in (RANKS, 1):
            runs["Today", ranks].append(bench.invert(case, f"turn-{turn}-{ranks}", ranks=ranks))
        if first:
            words = command("invert", case.job, *own, "--set", "output.dir=first")
            wall_s = seconds(partial(_output, *words, folder=first))
            runs[FIRST_RELEASE, RANKS].append(Run(read_result(case.job.parent / "first"), wall_s))
    rows = [
        [
            name,
            ranks,
            f"{case.fit(each[0].result.velocity_m_s):.2f}",
            ", ".join(f"{run.wall_s:.1f}" for run in each),
        ]
        for (name, ranks), each in runs.items()
    ]

    def lead(rival: tuple[str, int]) -> float | None:
        pairs = zip(runs[rival], runs["Today", RANKS], strict=False)
        return median(slow.wall_s / fast.wall_s for slow, fast in pairs) if runs[rival] else None

    return table(["Release", "Ranks", "Fit (%)", "Seconds, in each turn"], rows), [
        at_least(f"Marmousi, against {FIRST_RELEASE}", lead((FIRST_RELEASE, RANKS)), 2, "times"),
        at_least(f"{RANKS} ranks, against one", lead(("Today", 1)), 1.75, "times"),
    ]


def _install_first_release(bench: Bench) -> Path | None:
    """None outside a clone that has its commit."""
    archive, installed = bench.work / "first-release.tar.gz", bench.folder("first-release")
    try:
        _output(
            "git", "archive", "--prefix=first/", "-o", archive, FIRST_RELEASE, folder=HERE.parent
        )
    except (RunError, FileNotFoundError):
        return None
    _output(sys.executable, "-m", "pip", "install", "--no-deps", "-U", "-t", installed, archive)
    return installed


def _output(*words: object, folder: Path = HERE) -> str:
    """Python takes its packages from `folder` first."""
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        list(map(str, words)),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise RunError(f"`{' '.join(map(str, words))}` failed:\n{done.stderr[-2000:]}")
    return done.stdout
