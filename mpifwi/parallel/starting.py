"""Shortening a command's start and end, which more ranks do not share out."""

import atexit
import gc
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# SciPy touches every name in numpy, which loads these although nothing here calls them.
_UNUSED = ("f2py", "testing")


def shorten_start_and_end() -> None:
    import numpy

    for name in _UNUSED:
        if f"numpy.{name}" in sys.modules:
            continue
        if (spec := importlib.util.find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
    atexit.register(gc.freeze)  # or the interpreter searches all modules for cycles as it ends


@contextmanager
def importing() -> Iterator[None]:
    """Modules last as long as the process, so no search for cycles need ever look at them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
