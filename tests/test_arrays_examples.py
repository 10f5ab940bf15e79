"""The examples of the API on arrays, run as they are."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples/arrays"


@pytest.mark.parametrize(
    ("name", "needs", "most_left"),
    [("lbfgs", "scipy", 0.4), ("migration", "pylops", 0.6), ("network", "torch", 0.5)],
)
def test_an_example_removes_much_of_the_error(capsys, name, needs, most_left):
    pytest.importorskip(needs)
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    errors = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert max(errors) < most_left


def test_the_inversion_takes_twenty_lines():
    assert len((EXAMPLES / "lbfgs.py").read_text().splitlines()) <= 20
