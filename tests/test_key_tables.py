"""The manual's tables of keys are those that `scripts/write-keys` makes."""

from pathlib import Path

from mpifwi.job import KEYS
from mpifwi.job.manual import with_key_tables


def test_the_manual_lists_every_key_as_it_is_declared():
    page = (Path(__file__).parents[1] / "docs/job-file.md").read_text()
    assert with_key_tables(page) == page, "run scripts/write-keys"
    for name in KEYS:
        section, key = name.split(".")
        assert f"`{key}`" in page.split(f"## `[{section}]`")[1].split("\n## ")[0]
