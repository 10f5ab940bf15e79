"""Ending the whole job when a rank of a user's script raises."""

import os
import signal
import sys
from contextlib import suppress
from typing import Any

from mpifwi.errors import InputError
from mpifwi.parallel.launchers import launched_as
from mpifwi.parallel.world import has_started, world

_MEETING_S = 60  # for the other ranks to reach their first call


def end_job_on_uncaught_exception() -> None:
    """Otherwise the others wait for that rank for ever, in MPI_Init or at their next call."""
    report = sys.excepthook

    def hook(*exception: Any) -> None:
        report(*exception)
        if not sys.flags.inspect and not hasattr(sys, "ps1"):
            with suppress(InputError):  # there is no MPI, so nobody waits
                _end_job()

    sys.excepthook = hook


def _end_job() -> None:
    if not has_started():
        launched = launched_as()
        can_meet = {"PMI_RANK", "PMIX_RANK"} & os.environ.keys()
        if launched is None or launched.ranks == 1 or not can_meet:
            return
        # Only a rank that has joined the job can abort it. The others may never come.
        sys.stdout.flush()
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_MEETING_S)
    if (comm := world()) is not None and comm.size > 1:
        from mpi4py.run import set_abort_status

        set_abort_status(1)
