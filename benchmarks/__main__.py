"""The command that runs the benchmarks and prints their tables."""

import argparse
import os
import sys
import tempfile
import time
import traceback
from importlib import import_module
from pathlib import Path

from mpifwi.errors import InputError, RunError
from mpifwi.parallel.machine import limit_threads

# Each is a module with a `measure`.
SECTIONS = {
    "solvers": "Solvers",
    "inversions": "Inversions",
    "races": "Races",
    "scaling": "More ranks, predicted",
    "surveys": "Other surveys",
    "marine": "Marine data as recorded",
    "flaws": "Flaws",
    "nodes": "Nodes, and a gas cloud",
    "starts": "Poor starts, and salt",
    "no_start": "No start",
    "other_starts": "Poor starts on the benchmark models",
    "land": "Land lines",
    "land_shots": "Land lines, with whole shots withheld",
    "cube": "Inverting in 3-D",
    "cube_race": "Racing in 3-D",
    "cube_solvers": "Solvers in 3-D",
    "priors": "Sparse and noisy surveys",
    "learning": "Does learning pay?",
    "thinned": "Thinned surveys",
    "import_shots": "Importing SEG-Y",
    "areal_import": "Importing an areal survey",
    "predicting": "Predicting traces",
    "on_mumps": "Inverting on MUMPS",
}


def main() -> int:
    options = _parse()
    limit_threads()  # before numpy loads
    from benchmarks.bench import Bench
    from benchmarks.machine import describe

    work = options.dir or Path(tempfile.mkdtemp(prefix="mpifwi-benchmarks-"))
    bench = Bench(options.data.resolve(), work.resolve(), options.tiny, options.seeds)
    print(f"Working in {bench.work}", file=sys.stderr)
    if bench.tiny:
        print("\n**A tiny trial of the benchmarks. Its figures mean nothing.**")
    print(f"\n## Machine\n\n{describe()}", flush=True)
    status = 0
    for name in options.names or SECTIONS:
        began = time.perf_counter()
        try:
            text = import_module(f"benchmarks.{name}").measure(bench)
        except Exception as error:  # the other sections are still worth their time
            expected = isinstance(error, InputError | RunError)
            print(f"{name}: {error if expected else traceback.format_exc()}", file=sys.stderr)
            text, status = "Not measured: this section failed.", 1
        print(f"\n## {SECTIONS[name]}\n\n{text}", flush=True)
        print(f"{name} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return status


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measure mpifwi and print Markdown tables. Use a quiet machine.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(SECTIONS)} (all)")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("MPIFWI_DATA", Path(__file__).resolve().parents[2] / "shared/data"),
        metavar="FOLDER",
        help="the public models and shots (default: $MPIFWI_DATA)",
    )
    parser.add_argument(
        "--dir",
        type=Path,
        metavar="WORK",
        help="for data, runs and the picture; earlier runs there are replaced "
        "(default: a new temporary folder)",
    )
    parser.add_argument("--seeds", type=int, default=3, help="for each mean (default: 3)")
    parser.add_argument("--tiny", action="store_true", help="only try that the benchmarks run")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}. Choose from {', '.join(SECTIONS)}.")
    return options


if __name__ == "__main__":
    sys.exit(main())
