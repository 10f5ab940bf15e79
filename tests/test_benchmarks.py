"""The benchmarks' command, and the arithmetic of their cost model."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.__main__ import SECTIONS
from benchmarks.cost_model import SMALL_MESSAGES, CostModel, Iteration, Network
from mpifwi import read_result

INSTANT = Network(latency_s=0, bytes_per_s=float("inf"))
ITERATION = Iteration(
    frequencies=6, supershots=8, products=5, image_bytes=1000, repeated_s=1, products_s=2
)
MODEL = CostModel(serial_s=1, iterations=[ITERATION] * 10)


@pytest.mark.parametrize(
    ("ranks", "waves_s"),
    [
        (1, 6 * 3),
        (2, 3 * 3),
        (4, 2 * 3),  # two ranks get two frequencies
        (6, 3),
        (11, 3),  # one frequency is still whole
        (12, 1 + 2 / 2),
        (1024, 1 + 2 / 2),  # one supershot costs as much as four
    ],
)
def test_an_iteration_lasts_as_long_as_its_busiest_rank(ranks, waves_s):
    assert MODEL.seconds(ranks, INSTANT) == 1 + 10 * waves_s


def test_messages_cost_latency_and_bytes_but_nothing_on_one_rank():
    network = Network(latency_s=1e-3, bytes_per_s=1e6)
    assert ITERATION.messages_s(1, network) == 0
    messages, images = 11 + SMALL_MESSAGES, 12
    expected_s = 2 * (messages * 3 * 1e-3 + images * 7 / 8 * 1e-3)
    assert ITERATION.messages_s(8, network) == pytest.approx(expected_s)


def test_a_slow_network_makes_ranks_stop_paying_sooner():
    counts = range(1, 65)
    assert MODEL.enough_ranks(counts, INSTANT, slack=0.1) == 12
    assert MODEL.enough_ranks(counts, INSTANT, slack=0.5) == 6
    assert MODEL.enough_ranks(counts, Network(latency_s=1, bytes_per_s=1e9), slack=0.1) == 1


@pytest.mark.slow
@pytest.mark.parametrize("mumps", [False, pytest.param(True, marks=pytest.mark.mumps)])
def test_every_section_runs_at_a_tiny_size(public_data, tmp_path, mumps):
    names = ["solvers", "on_mumps"] if mumps else list(SECTIONS)
    options = ["--tiny", "--data", public_data, "--dir", tmp_path]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", *names, *options],
        cwd=Path(__file__).parents[1],
        env=dict(os.environ),  # without what Open MPI has added, if it was started here
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    sections = dict(part.split("\n", 1) for part in done.stdout.split("\n## ")[1:])
    assert list(sections) == ["Machine", *(SECTIONS[name] for name in names)]
    assert all("| --- |" in text for text in sections.values())
    assert not (mumps and "not available" in done.stdout)
    assert mumps or (tmp_path / "fit-against-time.png").read_bytes().startswith(b"\x89PNG")
    assert read_result(tmp_path / "marmousi" / "run").true_m_s is None
