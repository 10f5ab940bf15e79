"""Job keys. Each is declared once, on the field that carries it to the code that uses it.

The job's schema and the tables of docs/job-file.md are made from these declarations.
"""

from dataclasses import dataclass, field, fields
from typing import Any

_SAME = object()


@dataclass(frozen=True)
class Key:
    name: str  # "section.key", which carries the unit
    kind: Any  # a type of `values`, or a Literal
    help: str
    unset: str = ""  # for the manual: what holds where the job is silent, if not `default`
    default: Any = None  # for a setting, this may be a function of the Problem
    paper: Any = _SAME  # the same, under inversion.preset = "paper"
    resumable: bool = False  # whether a resumed run may change it

    def default_in(self, preset: str) -> Any:
        return self.paper if preset == "paper" and self.paper is not _SAME else self.default


def key(name: str, kind: Any, help: str, **options: Any) -> Any:
    """A dataclass field that a job can set. The options are those of `Key`."""
    declared = Key(name, kind, help, **options)
    default = None if callable(declared.default) else declared.default
    return field(default=default, metadata={"key": declared})


def keys_of(options: Any) -> dict[str, Key]:
    """The key of each field of a dataclass, by the field's name."""
    return {each.name: each.metadata["key"] for each in fields(options) if "key" in each.metadata}
