"""Ending a command on all ranks with one status and one message."""

from __future__ import annotations

import math
import os
import signal
import socket
import sys
import time
import traceback
from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from mpifwi.errors import InputError, Interrupted, RunError
from mpifwi.parallel.matching import check_launcher
from mpifwi.parallel.signals import handling_stop_signals
from mpifwi.parallel.world import abandoned, mpi, wait, world, world_rank

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_GRACE_S = 2.0  # for the other ranks to fail likewise
_ELECTION_S = 0.5  # for claims to the last word to cross
_SPEAKER_S = 10.0  # for the rank that has the last word to end the job


class _Ending(NamedTuple):
    status: int
    message: str = ""
    failed: bool = True


def run_together(function: Callable[[], object]) -> int:
    """Run a command on every rank, and return its exit status.

    The status is 2 for bad input, 75 after a signal and 1 for any other failure. One rank states
    the cause. If some ranks fail and others do not, the job is aborted and this does not return.
    A status that the command returns, on any rank, is no failure: it becomes that of all.
    """
    try:
        check_launcher()
        comm = world()
    except InputError as error:
        if world_rank() == 0:
            _say(_describe(error))
        else:
            time.sleep(_GRACE_S)  # a launcher kills all at the first exit, perhaps the speaker too
        return 2
    control = comm.Dup() if comm is not None and comm.size > 1 else None
    ending = _attempt(function, control)
    if control is None:
        _say(ending.message)
        return ending.status
    with handling_stop_signals(lambda *_: None):
        return _agree(control, ending)


def _attempt(function: Callable[[], object], control: Intracomm | None) -> _Ending:
    try:
        with handling_stop_signals(signal.default_int_handler):
            result = function()
        return _Ending(result if type(result) is int else 0, failed=False)
    except SystemExit as stop:
        if isinstance(stop.code, str):
            return _Ending(1, stop.code)
        return _Ending(stop.code or 0, failed=bool(stop.code))
    except InputError as error:
        return _Ending(2, _describe(error))
    except (Interrupted, KeyboardInterrupt) as stop:
        return _Ending(75, f"mpifwi: {str(stop) or 'stopped by a signal.'}")
    except Exception as error:
        place = "" if control is None else f" on rank {control.rank} ({socket.gethostname()})"
        return _Ending(1, _describe(error, place))


def _describe(error: Exception, place: str = "") -> str:
    if isinstance(error, InputError | RunError):
        return f"mpifwi: error: {error}"
    if isinstance(error, MemoryError):
        return (
            f"mpifwi: error: out of memory{place}{f': {error}' if str(error) else ''}. "
            "Use fewer ranks on each node, more nodes, or fewer frequencies per iteration."
        )
    if isinstance(error, OSError):
        return f"mpifwi: error{place}: {error}"
    return f"mpifwi: unexpected error{place}:\n{''.join(traceback.format_exception(error))}"


def _agree(control: Intracomm, ending: _Ending) -> int:
    """Meet the other ranks at the end. The lowest one that failed speaks for all."""
    status, message, failed = ending
    endings = array("i", [0, 0, 0] * control.size)
    meeting = control.Iallgather(array("i", [status, failed, len(abandoned)]), endings)
    if not wait(meeting, _GRACE_S if failed else math.inf):
        _abort(control, status, message)
    statuses, failures, unfinished = endings[::3], endings[1::3], endings[2::3]
    speaker = max(range(control.size), key=lambda rank: (failures[rank], statuses[rank] != 0))
    status = statuses[speaker]
    if control.rank != speaker:
        message = ""
    # MPI cannot finalise over abandoned operations, nor if a rank gave up on the meeting just now.
    if any(failures) and (any(unfinished) or not wait(control.Ibarrier(), _GRACE_S)):
        _abort(control, status, message)
    _say(message)
    wait(control.Ibarrier(), _SPEAKER_S)  # nobody exits before the message is out
    control.Free()
    return status


def _win_last_word(control: Intracomm) -> bool:
    """Choose one of the failed ranks without help from the rest, who may be busy or cut off.

    The first to claim wins. Of claims that cross, the lowest rank's wins.
    """
    if any(control.Iprobe() for _ in range(100)):  # each probe moves messages only a step on
        return False
    others = [rank for rank in range(control.size) if rank != control.rank]
    abandoned.extend(control.Isend(b"", rank) for rank in others)
    deadline = time.monotonic() + _ELECTION_S
    while time.monotonic() < deadline:
        time.sleep(0.005)
        control.Iprobe()
    return not any(control.Iprobe(rank) for rank in range(control.rank))


def _abort(control: Intracomm, status: int, message: str) -> NoReturn:
    if not (message and _win_last_word(control)):
        time.sleep(_SPEAKER_S)
    _say(message)
    time.sleep(0.2)  # the launcher drops output that it has not yet passed on
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(int(_SPEAKER_S))  # MPI_Abort itself can wait on a host that is gone
    mpi().COMM_WORLD.Abort(status)
    os._exit(status)


def _say(message: str) -> None:
    if message:
        sys.stderr.write(message.rstrip() + "\n")
        sys.stderr.flush()
