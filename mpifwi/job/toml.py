"""Reading TOML with help for its usual slips, and writing the little of it that a job needs."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpifwi.errors import InputError
from mpifwi.files.text import read_text

# What a line that TOML rejects may look like, and the cure. The first match is given.
_SLIPS = {
    r"^```": "Take out the lines of backticks, which came with the text that was pasted.",
    r"[“”„‘’]": 'Use straight quotes, ".',
    r"[−–—]\s*\d": "Write a minus sign as -.",
    r"=\s*\".*\\": "Use / between folders, or put the path in single quotes.",
    r"=\s*-?\d+,\d+\s*(#|$)": "Use a point for decimals, and no mark between thousands.",
    r"[=\[,]\s*-?\.\d|\d\.\s*([,\]#]|$)": "Put a digit on both sides of the point, as in 0.5.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*-?[\d.]+\s*(k?m|m?s|[hH]z|dB|m/s|GB)\s*(#|$)": "Leave out the unit: the key names it.",
    r"=\s*\(": "Put lists in square brackets.",
    r"=\s*(#|$)": "Give the key a value, or take the line out.",
    r"=\s*[A-Za-z./~*][^\"']*$": "Put names and paths in quotes.",
    r"^\s*(;|//|%)": "Start a comment with #.",
    r"^\s*\w+\s*:": "Write key = value, not key: value.",
}
_WORD_PROCESSOR_SPACES = re.compile("\"[^\"\n]*\"|'[^'\n]*'|([\u00a0\u2007\u2009\u202f\u200b])")


def read_toml(path: Path) -> dict[str, Any]:
    text = _WORD_PROCESSOR_SPACES.sub(lambda found: " " if found[1] else found[0], read_text(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_explain(path, text, str(error))) from None


def parse_value(text: str) -> Any:
    """A TOML value. A shell strips quotes, so anything else is taken for a name."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def format_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{k} = {format_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(format_value, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return str(value).removesuffix(".0")


def format_job(keys: Mapping[str, Any]) -> str:
    """The job file that sets {"section.key": value}."""
    sections: dict[str, str] = {}
    for name, value in keys.items():
        section, key = name.split(".")
        sections.setdefault(section, f"[{section}]\n")
        sections[section] += f"{key} = {format_value(value)}\n"
    return "\n".join(sections.values())


def _explain(path: Path, text: str, error: str) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", error)
    if place is None:
        return f"{path} is not TOML: {error}. `mpifwi init` writes a job to start from."
    lines = text.split("\n") if place[1] else text.rstrip().split("\n")
    number = int(place[1] or len(lines))
    line = lines[number - 1].strip()
    if re.search("overwrite|twice|[Dd]uplicate", error):
        cure = "Give each section and each key only once."
    else:
        slips = (cure for slip, cure in _SLIPS.items() if re.search(slip, line))
        cure = next(slips, "Lines are [section], or key = value, or # comment.")
    return f"{path}, line {number}, is not TOML ({error[: place.start()]}): {line[:100]}\n{cure}"
