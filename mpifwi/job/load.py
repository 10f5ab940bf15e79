"""From a job file and its overrides to a Job, or to one message about the first bad key."""

import difflib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from mpifwi.errors import InputError
from mpifwi.job.keys import KEYS
from mpifwi.job.schema import SECTIONS, Job
from mpifwi.job.toml import format_value, parse_value, read_toml


def load_job(path: Path | str, overrides: Mapping[str, Any] | None = None) -> Job:
    """Read a job file. `overrides` is {"section.key": value}, where None takes a key out."""
    path = Path(path)
    if path.is_dir() and (path / "job.toml").exists():
        path = path / "job.toml"
    keys = _known(_flattened(read_toml(path)), f"{path}: ")
    keys |= _known(overrides or {}, "")
    tables: dict[str, dict[str, Any]] = {section: {} for section in SECTIONS}
    for name, value in keys.items():
        section, key = name.split(".")
        if value is not None:
            tables[section][key] = _plain(value)
    try:
        job = Job.model_validate(tables)
    except ValidationError as error:
        section, key = map(str, error.errors()[0]["loc"][:2])
        name, value = f"{section}.{key}", format_value(tables[section][key])
        place = "" if name in (overrides or {}) else f"{path}: "
        shown = value if len(value) < 90 else f"{value[:80]}..."
        cure = _expected(KEYS[name].kind)
        if re.fullmatch(r'"-?[\d.]+"', value):
            cure += ", without quotes"
        for each in error.errors():
            if each["loc"][:2] == (section, key) and each["type"].startswith("less_than"):
                ((bound, limit),) = each["ctx"].items()
                if limit >= 10**6:  # a small limit is in the description
                    most = f"{int(limit) - (bound == 'lt'):,}"
                    cure = f"no count above {most}, which is mpifwi's limit"
        raise InputError(f"{place}{name} is {shown}. Give {cure}.") from None
    for name, value in job.given().items():
        try:
            os.fsencode(str(value))
        except UnicodeEncodeError as error:
            raise InputError(
                f"{name} is {value!a}, and file names here are limited to {error.encoding}. "
                "Set PYTHONUTF8=1, or use plain letters."
            ) from None
    job._folder = path.parent
    return job


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """Read the words given to --set."""
    overrides = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no value. Write --set section.key=value.")
        overrides[name.strip()] = parse_value(value) if value.strip() else None
    return overrides


def _flattened(document: dict[str, Any]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for section, table in document.items():
        if isinstance(table, dict):
            keys |= {f"{section}.{key}": value for key, value in table.items()}
        else:
            keys[section] = table
    return keys


def _known(keys: Mapping[str, Any], place: str) -> dict[str, Any]:
    for name in keys:
        if name in SECTIONS:
            raise InputError(f"{place}{name} is a section. Write [{name}] above its keys.")
        if name not in KEYS:
            raise InputError(f"{place}{name} is not a known key. {_suggestion(name)}")
    return dict(keys)


def _suggestion(name: str) -> str:
    section, _, key = name.lower().rpartition(".")

    def likeness(known: str) -> float:
        known_section, known_key = known.split(".")
        ratio = difflib.SequenceMatcher(None, key, known_key).ratio()
        # A key without its unit, such as "bands", is as good as spelled out.
        ratio = max(ratio, 0.9 * known_key.startswith(f"{key}_"))
        return ratio + 0.15 * difflib.SequenceMatcher(None, section, known_section).ratio()

    nearest = max(KEYS, key=likeness)
    if likeness(nearest) > 0.7:
        return f"Did you mean {nearest}?"
    if section in SECTIONS:
        return f"The keys of [{section}] are {', '.join(SECTIONS[section].model_fields)}."
    return f"The sections are {', '.join(SECTIONS)}."


def _plain(value: Any) -> Any:
    """A script's arrays and paths, as TOML would have given them."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def _expected(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return " or ".join(map(format_value, get_args(kind)))
    return str(FieldInfo.from_annotation(kind).description)
