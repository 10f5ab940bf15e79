"""The command line: parse, call, print."""

import logging
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from mpifwi.cli.commands import COMMANDS
from mpifwi.cli.parser import parse
from mpifwi.errors import InputError
from mpifwi.parallel.failure import run_together
from mpifwi.parallel.launch import (
    available_cores,
    find_launcher,
    limit_threads,
    start_ranks,
    under_launcher,
    world_rank,
)
from mpifwi.parallel.machine import keep_freed_memory
from mpifwi.parallel.starting import shorten_start_and_end
from mpifwi.parallel.world import world

log = logging.getLogger("mpifwi")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    limit_threads()
    keep_freed_memory()
    if words[:1] != ["doctor"]:
        return run_together(partial(_run, words))
    try:  # the doctor must run even where the ranks cannot meet
        return COMMANDS["doctor"](parse(words)) or 0
    except InputError as error:
        print(f"mpifwi: error: {error}", file=sys.stderr)
        return 2


def _run(words: list[str]) -> int | None:
    arguments = parse(words)
    with _logging_to_stderr():
        return _dispatch(arguments, words)


def _dispatch(arguments: Namespace, words: list[str]) -> int | None:
    if arguments.starts_ranks and under_launcher():
        _require_rank_count(arguments.ranks)
    elif arguments.starts_ranks:
        ranks = arguments.ranks or (_demo_ranks() if arguments.command == "demo" else 1)
        if ranks > 1:
            return start_ranks(ranks, words)
    shorten_start_and_end()
    return COMMANDS[arguments.command](arguments)


def _require_rank_count(ranks: int | None) -> None:
    comm = world()
    if comm is not None and ranks not in (None, comm.size):
        raise InputError(
            f"-n is {ranks}, but a launcher has started {comm.size} already. "
            "Under mpirun or srun, leave mpifwi's -n out."
        )


def _demo_ranks() -> int:
    """Every core, up to the number that so small a model can keep busy."""
    try:
        find_launcher()
    except InputError as error:
        log.warning(f"The demo runs on one core. {error}")
        return 1
    return min(available_cores(), 16)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        mark = "mpifwi: warning: " if record.levelno >= logging.WARNING else ""
        return mark + record.getMessage()


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    handler = logging.StreamHandler() if world_rank() == 0 else logging.NullHandler()
    handler.setFormatter(_Formatter())
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
