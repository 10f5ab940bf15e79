"""Programs that tests run on real ranks: `python rank_programs.py NAME [ARGUMENT...]`."""

import hashlib
import os
import resource
import signal
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from mpifwi.errors import InputError
from mpifwi.parallel.failure import run_together
from mpifwi.parallel.team import Team


def collectives(ranks_per_matrix):
    team = Team(ranks_per_matrix=int(ranks_per_matrix))
    assert team.ranks_on_node == team.size
    assert (team.matrix_comm.size if team.matrix_comm else 1) == int(ranks_per_matrix)
    triangle = team.workers * (team.workers + 1) / 2

    mine = np.full((3, 2), (team.worker + 1) * 1j).T
    assert np.array_equal(team.sum(mine), np.full((2, 3), triangle * 1j))
    assert mine[0, 0] == (team.worker + 1) * 1j
    assert np.array_equal(team.broadcast(np.arange(4.0) + team.rank), np.arange(4.0))
    assert team.on_root(lambda: {"rank": team.rank}) == {"rank": 0}
    expected = ["w" * worker for worker in range(team.workers)] if team.is_root else []
    assert team.gather("w" * team.worker) == expected
    with pytest.raises(ZeroDivisionError):
        team.on_root(lambda: 1 / 0)

    def product(vector):
        return (team.worker + 1) * vector

    ones = np.ones(50_000)
    assert np.all(team.serve(product, ones.size, lambda apply: apply(apply(ones))) == triangle**2)
    both = team.serve(product, ones.size, lambda a, b: a(ones) * b(ones), lambda v: product(v[:1]))
    assert np.all(both == triangle**2)
    with pytest.raises(KeyError):
        team.serve(product, ones.size, lambda apply: {}[apply(ones)[0]])

    total = team.sum(np.random.default_rng(team.worker).normal(size=50_000))
    digests = team.gather(hashlib.sha256(total).hexdigest())
    if team.is_root:
        assert len(set(digests)) == 1
        print(digests[0])


def fail(how, ranks):
    team = Team(timeout_s=1 if how == "freeze" else 100)
    team.sum(np.ones(1))
    if str(team.rank) in ranks:
        if how == "input":
            raise InputError("planted fault")
        if how == "bug":
            raise KeyError("planted fault")
        if how == "memory":
            resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**27, -1))
            np.ones(2**26)
        if how == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(100)
    team.sum(np.ones(1))


def fail_verdict(ranks):
    team = Team()
    time.sleep(0 if team.rank else 2.5)  # longer than the grace that a failure allows
    return 3 if str(team.rank) in ranks else 0


def freeze_in_group():
    team = Team(ranks_per_matrix=2, timeout_s=1)
    with team.catching_signals():
        team.stop_if_signalled()
        if team.is_root:
            team.matrix_comm.Barrier()  # stands for MUMPS's own messages
        time.sleep(100)


def slow_root():
    team = Team(timeout_s=1)
    team.on_root(lambda: time.sleep(2))
    assert team.sum(np.ones(1)) == team.size


def serve_until_signalled(folder, catching="yes"):
    team = Team()

    def master(apply):
        for _ in range(10_000):
            time.sleep(0.01)
            apply(np.ones(5))

    def announce():
        Path(folder, f"{team.rank}.new").write_text(str(os.getpid()))
        Path(folder, f"{team.rank}.new").rename(Path(folder, f"{team.rank}.pid"))

    if catching == "no":
        announce()
        team.on_root(lambda: time.sleep(100))
    with team.catching_signals():
        announce()
        team.serve(lambda vector: vector, 5, master)


def signal_last_rank():
    team = Team()
    with team.catching_signals():
        team.stop_if_signalled()
        if team.rank == team.size - 1:
            signal.raise_signal(signal.SIGUSR2)
        team.sum(np.ones(1))
        if team.is_root:
            print("went on to a safe place")
        team.stop_if_signalled()


def shared_factors():
    from scipy import sparse
    from test_mumps import helmholtz

    from mpifwi.waves.solvers.mumps import MumpsFactors

    team = Team(ranks_per_matrix=2)
    matrix = helmholtz(21, 31, seed=team.worker)
    rhs = np.random.default_rng(0).normal(size=(matrix.nodes, 3))
    points = sparse.eye_array(4, matrix.nodes, k=40, format="csr")
    inverse = np.linalg.inv(matrix.tocsr().toarray())
    for _ in range(1 + team.worker):  # groups must not wait for each other
        factors = MumpsFactors(matrix, team.matrix_comm)
        assert np.allclose(factors.solve(rhs), inverse @ rhs, atol=1e-9)
        assert np.allclose(factors.solve(rhs[:, :1]), inverse @ rhs[:, :1], atol=1e-9)
        assert np.allclose(factors.transfer(points, points), inverse[40:44, 40:44], atol=1e-9)
        factors.close()


def mumps_on_root_alone():
    from mpifwi.waves.solvers.mumps import require_mumps

    Team().on_root(require_mumps)


if __name__ == "__main__":
    sys.exit(run_together(lambda: globals()[sys.argv[1]](*sys.argv[2:])))
