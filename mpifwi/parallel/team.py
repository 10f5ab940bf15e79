"""The ranks of one run, and all that they say to each other."""

from __future__ import annotations

import faulthandler
import math
import os
import pickle
import signal
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mpifwi.errors import InputError, Interrupted, RunError
from mpifwi.parallel.matching import check_launcher
from mpifwi.parallel.shares import share_of
from mpifwi.parallel.signals import handling_stop_signals
from mpifwi.parallel.world import mpi, wait, world
from mpifwi.timing import Stopwatch

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

T = TypeVar("T")
Product = Callable[[np.ndarray], np.ndarray]

DEFAULT_TIMEOUT_S = 900.0
_STOPPED = "stopped by a signal. Go on with --resume."


class Team:
    """Ranks that work on one job. Every rank must call the same methods in the same order.

    A worker is a group of `ranks_per_matrix` ranks that do identical work and share each
    factorisation. A rank that waits longer than `timeout_s` for the others raises RunError.
    Without `comm` the team is all the ranks, or with `alone` this process only.
    """

    def __init__(
        self,
        comm: Intracomm | None = None,
        ranks_per_matrix: int = 1,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        alone: bool = False,
    ) -> None:
        if comm is None and not alone:
            check_launcher()
            comm = world()
        self.rank, self.size = (0, 1) if comm is None else (comm.rank, comm.size)
        if ranks_per_matrix < 1 or self.size % ranks_per_matrix:
            raise InputError(
                f"solver.ranks_per_matrix is {ranks_per_matrix}, but the number of ranks is "
                f"{self.size}. Run on a multiple of it, or choose a divisor of {self.size}."
            )
        self.is_root = self.rank == 0
        self.worker, self.workers = self.rank // ranks_per_matrix, self.size // ranks_per_matrix
        self.is_leader = self.rank % ranks_per_matrix == 0
        self.ranks_on_node = 1
        self.matrix_comm: Intracomm | None = None
        self.stopwatch = Stopwatch()
        self.timeout_s = timeout_s
        self._signalled = self._running = False
        self._comm = comm if self.size > 1 else None
        if self._comm is not None:
            node = self._comm.Split_type(mpi().COMM_TYPE_SHARED)
            self.ranks_on_node = node.size
            node.Free()
            if ranks_per_matrix > 1:
                self.matrix_comm = mpi().Intracomm(self._comm.Split(self.worker, self.rank))
        self._spin_s = 0.05 if self.ranks_on_node <= (os.cpu_count() or 1) else 0.0002

    def share(self, frequencies: int, supershots: int) -> list[tuple[int, slice]]:
        """This worker's tasks, each a frequency's position and a slice of its supershots."""
        return share_of(self.worker, self.workers, frequencies, supershots)

    def sum(self, array: np.ndarray) -> np.ndarray:
        """The sum over workers, as a new array on every rank."""
        total = np.array(array, order="C")
        if not self.is_leader:
            total[...] = 0
        self._add_up(total)
        return total

    def broadcast(self, array: np.ndarray) -> np.ndarray:
        """Overwrite a contiguous array with the root's, and return it."""
        if self._comm is not None:
            self._wait(self._comm.Ibcast(array))
        return array

    def on_root(self, function: Callable[[], T]) -> T:
        """Run `function` on the root, for as long as it takes. All get its result or exception."""
        if self._comm is None:
            return function()
        if not self.is_root:
            result, error = pickle.loads(self._broadcast_bytes(b""))
            if error is not None:
                raise error
            return result
        try:
            result = function()
            payload = pickle.dumps((result, None))
        except Exception as error:
            self._broadcast_bytes(_pickled_failure(error))
            raise
        self._broadcast_bytes(payload)
        return result

    def gather(self, obj: T) -> list[T]:
        """Each worker's object, in order, on the root. Other ranks get an empty list."""
        if self._comm is None:
            return [obj]
        payload = pickle.dumps(obj) if self.is_leader and not self.is_root else b""
        lengths = np.zeros(self.size, np.int64)
        self._wait(self._comm.Iallgather(np.array([len(payload)], np.int64), lengths))
        joined = np.empty(lengths.sum() if self.is_root else 0, np.uint8)
        target = (joined, lengths.tolist()) if self.is_root else None
        self._wait(self._comm.Igatherv(np.frombuffer(payload, np.uint8), target))
        parts = np.split(joined, np.cumsum(lengths))
        return [obj] * self.is_root + [pickle.loads(part.data) for part in parts if part.size]

    @contextmanager
    def refusing_together(self) -> Iterator[None]:
        """All ranks leave the block with the first InputError that any worker met in it."""
        refusal = None
        try:
            yield
        except InputError as error:
            refusal = error
        refusals = self.gather(refusal)
        self.on_root(lambda: _raise_if_any(next(filter(None, refusals), None)))

    def serve(
        self, product: Product, size: int, master: Callable[..., np.ndarray], *others: Product
    ) -> np.ndarray:
        """Run `master(apply)` on the root, and give every rank the vector that it returns.

        `apply(vector)` is the sum over workers of `product(vector)`, and `master` gets a further
        such function for each of the `others`. The vectors that go out are float64, of length
        `size`. After a signal, the next product raises Interrupted on all ranks.
        """
        products = (product, *others)
        order = np.zeros(size + 1)  # a vector, then which product from 1, or 0 for "that was all"
        mid_product = False

        def answer() -> np.ndarray:
            part = products[int(order[size]) - 1](order[:size].copy())
            reply = np.empty(len(part) + 1)  # the news of a signal rides along
            reply[:-1], reply[-1] = part if self.is_leader else 0, self._signalled
            self._add_up(reply)
            if reply[-1]:
                raise Interrupted(_STOPPED)
            return reply[:-1]

        def apply(number: int, vector: np.ndarray) -> np.ndarray:
            nonlocal mid_product
            mid_product = True
            order[:size], order[size] = vector, number
            self.broadcast(order)
            total = answer()
            mid_product = False
            return total

        failure: Exception | None = None
        if self.is_root:
            try:
                order[:size] = master(*(partial(apply, 1 + i) for i in range(len(products))))
            except Exception as error:
                if mid_product:  # the others are not listening for orders
                    raise
                failure = error
            order[size] = 0
            self.broadcast(order)
        else:
            while self.broadcast(order)[size]:
                answer()
        self.on_root(lambda: _raise_if_any(failure))
        return order[:size]

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Put off SIGTERM, SIGINT, SIGUSR1 and SIGUSR2 until `stop_if_signalled` or `serve`."""

        def note(number: int, _: FrameType | None) -> None:
            if self._signalled and number == signal.SIGINT and self.size == 1:
                raise KeyboardInterrupt  # Ctrl-C again means now
            self._signalled = True

        self._running = True
        try:
            with handling_stop_signals(note):
                yield
        finally:
            self._watch_mumps(False)
            self._signalled = self._running = False

    def stop_if_signalled(self) -> None:
        """Raise Interrupted on all ranks if any has had a signal."""
        signalled = np.array([self._signalled], np.int32)
        self._add_up(signalled)
        if signalled[0]:
            raise Interrupted(_STOPPED)

    def _add_up(self, array: np.ndarray) -> None:
        if self._comm is not None:
            self._wait(self._comm.Iallreduce(mpi().IN_PLACE, array))

    def _broadcast_bytes(self, payload: bytes) -> memoryview:
        assert self._comm is not None
        length = np.array([len(payload)], np.int64)
        self._wait(self._comm.Ibcast(length), patient=not self.is_root)
        buffer = np.frombuffer(payload, np.uint8) if self.is_root else np.empty(length, np.uint8)
        return self.broadcast(buffer).data

    def _wait(self, request: Request, patient: bool = False) -> None:
        self._watch_mumps(False)
        with self.stopwatch("allreduce"):
            if not wait(request, math.inf if patient else self.timeout_s, self._spin_s):
                raise RunError(
                    f"rank {self.rank} has had no answer from the others for {self.timeout_s:g} s, "
                    "so a host is down or cut off. Go on with --resume. If the ranks were only "
                    "slow, raise solver.timeout_s."
                )
        self._watch_mumps(True)

    def _watch_mumps(self, on: bool) -> None:
        """A group that loses a host waits inside MUMPS, where only a timer in C can end it."""
        if self._running and self.matrix_comm is not None:
            faulthandler.cancel_dump_traceback_later()
            if on:  # twice as long, so that a rank that can state the cause does so first
                faulthandler.dump_traceback_later(2 * self.timeout_s, exit=True, file=2)


def _raise_if_any(error: Exception | None) -> None:
    if error is not None:
        raise error


def _pickled_failure(error: Exception) -> bytes:
    try:
        payload = pickle.dumps((None, error))
        pickle.loads(payload)
    except Exception:  # some exceptions do not survive the trip
        return pickle.dumps((None, RunError(traceback.format_exception_only(error)[-1].strip())))
    return payload
