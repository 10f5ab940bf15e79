"""Running experiments by name, and writing their figures, their tables and the claims."""

import difflib
import json
import logging
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from mpifwi.errors import InputError, Interrupted
from mpifwi.experiments.benchmarks import BENCHMARKS
from mpifwi.experiments.catalogue import EXPERIMENTS
from mpifwi.experiments.claims import claims_page
from mpifwi.experiments.findings import table
from mpifwi.experiments.lab import Lab
from mpifwi.experiments.sizes import SIZES
from mpifwi.files.hdf5 import replacing
from mpifwi.files.lock import locked
from mpifwi.parallel.team import Team
from mpifwi.report.figures import save_figure

log = logging.getLogger("mpifwi")

_MEASURES_NAME = "measures.json"


def reproduce(
    names: Sequence[str], folder: Path, data: Path | None, size: str, overwrite: bool = False
) -> None:
    """Run the named experiments, or all, going on from what `folder` holds. All ranks call this."""
    _check_names(names)
    team, lab = Team(), Lab(folder / "jobs", data, SIZES[size], overwrite)
    with ExitStack() as held:

        def begin() -> None:
            held.enter_context(locked(folder / ".lock", f"--dir ({folder})"))
            for model in BENCHMARKS:  # a missing one is refused before any long work
                lab.true_m_s(model)

        team.on_root(begin)
        for name in dict.fromkeys(names or EXPERIMENTS):
            jobs = _run(name, lab, team)
            team.on_root(partial(_write_up, name, lab, jobs, folder / size))


def _check_names(names: Sequence[str]) -> None:
    for name in names:
        if name not in EXPERIMENTS:
            near = difflib.get_close_matches(name.lower(), EXPERIMENTS, 1)
            cure = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(EXPERIMENTS)}."
            raise InputError(f"There is no experiment named {name}. {cure}")


def _run(name: str, lab: Lab, team: Team) -> dict[tuple, Path]:
    trials, jobs = EXPERIMENTS[name].plan(lab.size), {}
    for number, (label, trial) in enumerate(trials.items(), 1):
        log.info(f"Experiment {name}, job {number}/{len(trials)}: {_worded(label)}")
        try:
            jobs[label] = lab.run(trial, team)
        except Interrupted:
            raise Interrupted(
                "stopped by a signal. To go on, run the command again, without --overwrite."
            ) from None
    return jobs


def _write_up(name: str, lab: Lab, jobs: dict[tuple, Path], folder: Path) -> None:
    experiment, place = EXPERIMENTS[name], folder / name
    found = experiment.examine(lab, {label: lab.result(job) for label, job in jobs.items()})
    parts = [f"# {experiment.purpose}", f"Size: {found.size}.", *found.text]
    for stem, figure in found.figures.items():
        save_figure(figure, place / f"{stem}.png")
        parts += [f"## {stem}", f"![{stem}]({stem}.png)"]
    if jobs:
        rows = [[_worded(k), f"`{job.relative_to(folder.parent)}`"] for k, job in jobs.items()]
        parts += ["## Jobs", table(["Run", "Job file"], rows)]
    _write(place / "table.md", "\n\n".join(parts) + "\n")
    measures = {"size": found.size, "measures": found.measures}
    _write(place / _MEASURES_NAME, json.dumps(measures, indent=2) + "\n")
    _write(folder / "claims.md", claims_page(_measured(folder)))
    log.info(f"Wrote {place / 'table.md'}, its figures and {folder / 'claims.md'}")


def _measured(folder: Path) -> dict[str, dict]:
    """Of every experiment that has run at this size, now or earlier."""
    measured = {}
    for name in EXPERIMENTS:
        path = folder / name / _MEASURES_NAME
        try:
            measured[name] = json.loads(path.read_bytes())
        except FileNotFoundError:
            continue
        except ValueError:
            log.warning(f"{path} is damaged, so {name} counts as not run. Run it again.")
    return measured


def _write(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _worded(label: tuple) -> str:
    return ", ".join(map(str, label))
