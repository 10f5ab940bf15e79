"""Going on with a run that an earlier release began."""

from typing import Any

from mpifwi.files.stored.result import Result
from mpifwi.inversion import Settings
from mpifwi.job.toml import parse_value
from mpifwi.keys import keys_of

# What format 1 did in the matters for which it had no key.
_FORMAT_1: dict[str, Any] = {
    "withheld": 0.0,
    "density": "constant",
    "q": "none",
    "source_kind": "line",
    "per_shot": False,
    "screening": False,
    "background": "none",
}


def is_of_format_1(run: Result | None) -> bool:
    """Whether it was begun in format 1. Every checkpoint of a run has the same fingerprint."""
    return run is not None and "inversion.withheld" not in run.fingerprint


def settings_of_format_1(run: Result | None) -> dict[str, Any]:
    """Such a run keeps the defaults that it began with. For any other this is empty."""
    if run is None or not is_of_format_1(run):
        return {}
    stored = {
        name: run.fingerprint.get(key.name, "not set") for name, key in keys_of(Settings).items()
    }
    return _FORMAT_1 | {
        name: parse_value(text) for name, text in stored.items() if text != "not set"
    }
