"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from mpifwi.errors import InputError
from mpifwi.parallel.launch import world_rank
from mpifwi.version import __version__


class _Parser(argparse.ArgumentParser):
    """Speaks once, however many ranks parse."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def _print_message(self, message: str, file: Any = None) -> None:
        if world_rank() == 0:
            super()._print_message(message, file)


def parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="mpifwi",
        description="Full waveform inversion with a learned dictionary, on MPI. "
        "Start with `mpifwi demo`.",
        epilog="Exit status: 0 done, 2 bad input, 3 a failed verdict under --strict, "
        "75 stopped by a signal, 1 any other failure.",
    )
    parser.add_argument("--version", action="version", version=f"mpifwi {__version__}")
    parser.set_defaults(starts_ranks=False)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        description = f"{purpose[0].upper()}{purpose[1:]}."
        return commands.add_parser(name, help=purpose, description=description)

    demo = command("demo", "model and invert a built-in model")
    demo.add_argument(
        "dir", type=Path, nargs="?", metavar="DIR", help="(mpifwi-demo, or mpifwi-demo-3d)"
    )
    demo.add_argument("--overwrite", action="store_true", help="replace an earlier demo")
    demo.add_argument("--3d", dest="cube", action="store_true", help="a survey of seabed nodes")
    _add_ranks(demo, "all cores, up to 16")

    init = command("init", "write a commented job file to start from")
    init.add_argument("dir", type=Path, metavar="DIR", help="the folder for job.toml")

    model = command("model", "simulate [survey] in model.true, and write data.file")
    _add_job(model)
    _add_restart(model)
    _add_ranks(model, "1")

    importing = command("import", "turn data.shots into data.file")
    _add_job(importing)
    importing.add_argument("--overwrite", action="store_true", help="replace any data.file")

    pick = command("pick", "pick the first breaks of data.shots")
    _add_job(pick)
    pick.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="a table, or pyGIMLi's format if it ends in .sgt (default: picks.csv beside the job)",
    )
    pick.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")

    check = command("check", "check a job; print its geometry, sampling, memory and time")
    _add_job(check)
    check.add_argument(
        "-n", "--ranks", type=_count, help="estimate for this many ranks (default: 1 a node)"
    )
    check.add_argument("--nodes", type=_count, help="spread the ranks over this many nodes")
    check.add_argument("--cores", type=_count, help="on each node (default: as here)")

    invert = command("invert", "invert the data for velocity, and write output.dir")
    _add_job(invert)
    _add_restart(invert)
    invert.add_argument("--strict", action="store_true", help="exit with 3 if the verdict fails")
    _add_ranks(invert, "1")

    migrate = command("migrate", "image the shots in model.start, as image.h5 in output.dir")
    _add_job(migrate)
    migrate.add_argument(
        "--least-squares",
        action="store_true",
        help="iterate toward an image that fits the data, and is sparse in a learned dictionary",
    )
    migrate.add_argument(
        "--iterations", type=_count, metavar="N", help="of --least-squares (default: 10)"
    )
    migrate.add_argument(
        "--overwrite", action="store_true", help="do not keep an earlier image as image.previous.h5"
    )
    _add_ranks(migrate, "1")

    report = command("report", "write report.html for a run, or compare several")
    report.add_argument("dirs", type=Path, nargs="+", metavar="DIR", help="a run's output.dir")
    report.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="(default: report.html in DIR; for several runs, in the current folder)",
    )

    export = command("export", "write a run's velocity model in another format")
    export.add_argument("dir", type=Path, metavar="DIR", help="a run's output.dir")
    export.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="ends in .npy, .h5, .mat, .sgy, .rsf, .vti, .vtk, .bin, .txt or .csv",
    )
    export.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")

    predict = command("predict", "write a run's modelled traces in time, as SEG-Y")
    predict.add_argument("dir", type=Path, metavar="DIR", help="a run's output.dir")
    predict.add_argument("file", type=Path, metavar="FILE", help="ends in .sgy or .segy")
    predict.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    _add_ranks(predict, "1")

    _add_reproduce(command("reproduce", "run the paper's experiments, and judge its claims"))

    doctor = command("doctor", "check MPI, its launcher, PETSc, MUMPS and BLAS threads")
    doctor.add_argument(
        "dir", type=Path, nargs="?", default=".", metavar="DIR", help="where output will go"
    )
    return parser.parse_args(words or ["--help"])


def _add_reproduce(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="experiments to run (default: all)")
    add("--list", action="store_true", help="print the experiments' names, and run none")
    add("--dir", type=Path, default="reproduce", help="for all output (default: %(default)s)")
    add("--data", type=Path, metavar="FOLDER", help="holds the two models (default: download them)")
    add("--overwrite", action="store_true", help="run finished jobs again, instead of resuming")
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        "--size",
        choices=["quick", "reduced", "full"],
        default="reduced",
        help="full is the paper's, and needs a cluster (default: %(default)s)",
    )
    either.add_argument(
        "--quick", dest="size", action="store_const", const="quick", help="same as --size quick"
    )
    _add_ranks(parser, "1")


def _add_job(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", type=Path, metavar="JOB", help="the job file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="SECTION.KEY=VALUE",
        help="override a key of the job, with the value in TOML; may be repeated",
    )


def _add_restart(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--resume", action="store_true", help="go on where an earlier run stopped")
    either.add_argument("--overwrite", action="store_true", help="replace earlier output")


def _add_ranks(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "-n", "--ranks", type=_count, help=f"start this many ranks (default: {default})"
    )
    parser.set_defaults(starts_ranks=True)


def _count(word: str) -> int:
    if not word.isdecimal() or int(word) < 1:
        raise argparse.ArgumentTypeError(f"{word} is not a whole number, 1 or more")
    return int(word)
