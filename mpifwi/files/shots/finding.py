"""Which files hold the shots, and whether they have changed."""

import glob
import hashlib
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.shots.seg2 import is_seg2
from mpifwi.files.text import is_text, read_bytes

_SUFFIXES = (".sgy", ".segy", ".seg", ".su", ".sg2", ".seg2")
_OTHER_MARKS = (b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"\x89HDF", b"\x93NUMPY", b"PK\x03\x04")


def find_shots(patterns: str | Path | Sequence[str | Path], folder: Path | str) -> list[Path]:
    """The files that each name, folder or wildcard pattern stands for, once each, in order."""
    found: dict[Path, Path] = {}
    for pattern in [patterns] if isinstance(patterns, str | Path) else patterns:
        paths = _matches(str(pattern), Path(folder))
        if not paths:
            raise InputError(
                f"data.shots: no SEG-Y, SEG-2 or SU file matches {str(Path(folder, pattern))!r}. "
                "Check the name, which is relative to the job file."
            )
        for path in sorted(paths, key=_natural):
            found.setdefault(path.resolve(), path)
    if not found:
        raise InputError("data.shots is empty. Name the SEG-Y, SEG-2 or SU files.")
    return list(found.values())


def fingerprint(paths: Sequence[Path], *options: Any) -> str:
    """A digest of the files' contents and the options; names and dates do not count."""
    digest = hashlib.sha256()
    for path in paths:
        digest.update(_content_digest(path))
    # Options left alone do not count, so that a release which adds one makes no file stale.
    unset = {name: value for each in options for name, value in asdict(type(each)()).items()}
    for name, value in sorted(item for each in options for item in asdict(each).items()):
        plain = value
        if isinstance(value, list) and all(isinstance(each, str) for each in value):
            plain = sorted(set(value)) or None
        elif not isinstance(value, str | dict | None):
            plain = np.ravel(value).astype(float).tolist()
        elif value and name.endswith("_table"):
            try:
                plain = _content_digest(Path(str(value))).hex()
            except InputError as error:
                raise InputError(f"data.{name}: {error}") from None
        if plain not in (unset[name], [unset[name]]):
            digest.update(f"{name}={plain};".encode())
    return f"shots:{digest.hexdigest()}"


def _content_digest(path: Path) -> bytes:
    read_bytes(path, 0)
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _matches(pattern: str, folder: Path) -> list[Path]:
    if pattern.startswith("~/"):
        pattern = str(Path(pattern).expanduser())
    named = folder / pattern
    if named.is_file():
        return [named]
    if named.is_dir():
        return [path for path in _glob("*", named) if is_named_shots(path) or is_seg2(path)]
    # One survey's files may end in .sgy and in .SGY.
    either_case = re.sub(
        r"\.[a-zA-Z]+$",
        lambda suffix: "." + "".join(f"[{c.lower()}{c.upper()}]" for c in suffix[0][1:]),
        pattern,
    )
    paths = _glob(either_case, folder) or _glob(either_case.replace("\\", "/"), folder)
    return [path for path in paths if is_named_shots(path) or not _is_something_else(path)]


def is_named_shots(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def _is_something_else(path: Path) -> bool:
    """Tables, picks, notes and pictures lie among the records, and may share their suffix."""
    head = read_bytes(path, 8)
    return bool(head) and not is_seg2(path) and (head.startswith(_OTHER_MARKS) or is_text(path))


def _glob(pattern: str, folder: Path) -> list[Path]:
    # Unlike Path.glob, this takes absolute patterns and skips hidden files such as ._shot1.sgy.
    names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    return [folder / name for name in names if not (folder / name).is_dir()]


def _natural(path: Path) -> list[str | int]:
    """Sorts shot2 before shot10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", str(path)))]
