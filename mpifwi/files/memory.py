"""A file that memory cannot hold is called that, and not damaged."""

import math
from collections.abc import Sequence
from pathlib import Path

import psutil

from mpifwi.errors import InputError
from mpifwi.wording import size

_COPIES = 3  # as it is stored, in double precision, and while it is checked


def require_room(name: Path | str, shape: Sequence[int]) -> None:
    """Linux would grant the memory, and then kill the process that fills it."""
    needed = _COPIES * 8 * math.prod(shape)
    if needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"{name} is too large for memory: its shape is {tuple(shape)}, which takes "
            f"{size(needed)} to read, and {size(free)} are free. Cut it down or coarsen it, or "
            "use a larger machine."
        )


def too_large(name: Path | str) -> InputError:
    return InputError(
        f"{name} is too large for the memory that this process may use. Cut it down or coarsen "
        "it, or ask for more memory."
    )
