"""Each command calls one task, which it imports only then: start-up time counts."""

import logging
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from mpifwi.errors import InputError
from mpifwi.parallel.launch import world_rank
from mpifwi.parallel.starting import importing

if TYPE_CHECKING:
    from mpifwi.job import Job

log = logging.getLogger("mpifwi")

FAILED_VERDICT = 3


def demo(arguments: Namespace) -> None:
    from mpifwi.tasks.demo import run_demo

    folder = arguments.dir or Path("mpifwi-demo-3d" if arguments.cube else "mpifwi-demo")
    run_demo(folder, arguments.overwrite, arguments.cube)


def init(arguments: Namespace) -> None:
    from mpifwi.tasks.init import write_template

    path = write_template(arguments.dir)
    log.info(f"Wrote {path}. Name your files in it, then run `mpifwi check` on it.")


def model(arguments: Namespace) -> None:
    from mpifwi.tasks.simulating import simulate

    simulate(_job(arguments), resume=arguments.resume, overwrite=arguments.overwrite)


def import_(arguments: Namespace) -> None:
    from mpifwi.tasks.importing import import_shots

    import_shots(_job(arguments), overwrite=arguments.overwrite)


def pick(arguments: Namespace) -> None:
    from mpifwi.tasks.picking import pick

    pick(_job(arguments), arguments.output, overwrite=arguments.overwrite)


def check(arguments: Namespace) -> None:
    from mpifwi.tasks.checking import check

    findings = check(
        _job(arguments), ranks=arguments.ranks, nodes=arguments.nodes, cores=arguments.cores
    )
    if world_rank() == 0:
        encoding = sys.stdout.encoding or "utf-8"  # a file's name may not be in it
        print(findings.encode(encoding, "backslashreplace").decode(encoding))


def invert(arguments: Namespace) -> int:
    with importing():
        from mpifwi.tasks.inverting import invert

    verdict = invert(
        _job(arguments), resume=arguments.resume, overwrite=arguments.overwrite
    ).verdict
    return FAILED_VERDICT if arguments.strict and not (verdict and verdict.passed) else 0


def migrate(arguments: Namespace) -> None:
    from mpifwi.tasks.migrating import migrate

    if arguments.iterations and not arguments.least_squares:
        raise InputError("--iterations counts those of --least-squares. Give both, or neither.")
    iterations = arguments.iterations or (10 if arguments.least_squares else 0)
    migrate(_job(arguments), iterations=iterations, overwrite=arguments.overwrite)


def report(arguments: Namespace) -> None:
    from mpifwi.report import write_report

    first, *others = arguments.dirs
    folder = Path() if others else first if first.is_dir() else first.parent
    path = arguments.output or folder / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output is {path}. Give a name that ends in .html.")
    write_report(arguments.dirs, path)
    log.info(f"Wrote {path}")


def export(arguments: Namespace) -> None:
    from mpifwi.tasks.exporting import export

    export(arguments.dir, arguments.file, overwrite=arguments.overwrite)


def predict(arguments: Namespace) -> None:
    from mpifwi.tasks.predicting import predict

    predict(arguments.dir, arguments.file, overwrite=arguments.overwrite)


def reproduce(arguments: Namespace) -> None:
    from mpifwi.experiments.catalogue import EXPERIMENTS
    from mpifwi.experiments.reproducing import reproduce

    if not arguments.list:
        reproduce(
            arguments.names, arguments.dir, arguments.data, arguments.size, arguments.overwrite
        )
    elif world_rank() == 0:
        for name, experiment in EXPERIMENTS.items():
            print(f"{name:<15}{experiment.purpose}")


def doctor(arguments: Namespace) -> int:
    from mpifwi.tasks.doctor import diagnose

    findings = diagnose(arguments.dir)
    if world_rank() == 0:
        for finding in findings:
            print(f"{finding.status:<9}{finding.name:<18}{finding.detail}")
            if finding.cure:
                print(f"{'':<27}{finding.cure}")
    return int(any(finding.status == "fault" for finding in findings))


def _job(arguments: Namespace) -> "Job":
    from mpifwi.job import load_job, parse_overrides

    return load_job(arguments.job, parse_overrides(arguments.set))


def _on_one_rank(command: Callable[[Namespace], None]) -> Callable[[Namespace], None]:
    return lambda arguments: command(arguments) if world_rank() == 0 else None


COMMANDS: dict[str, Callable[[Namespace], int | None]] = {
    "demo": demo,
    "init": _on_one_rank(init),
    "model": model,
    "import": import_,
    "pick": _on_one_rank(pick),
    "check": check,
    "invert": invert,
    "migrate": migrate,
    "report": _on_one_rank(report),
    "export": _on_one_rank(export),
    "predict": predict,
    "reproduce": reproduce,
    "doctor": doctor,
}
