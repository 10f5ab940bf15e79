"""The compiled kernels, built for the vector instructions that this processor has."""

import ctypes
import math
from ctypes import c_char_p, c_int, c_void_p, py_object
from functools import cache
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from mpifwi.errors import InputError

_VARIANTS = ("plain", "avx2", "avx512")  # as in setup.py
# One letter for each argument: a pointer or an int.
_SIGNATURES = {
    "plan_make": "iiippipp",
    "plan_free": "p",
    "plan_sizes": "pp",
    "factor": "pppppp",
    "sweep": "pppppipppppipp",
    "transfer": "ppppppppp",
    "refine": "pppppp",
    "planes_factor": "pipppiippppppp",
    "planes_sweep": "ipppppiipp",
}


class _Pointer:
    """Lets an array, an address, a reference or None stand for a C pointer."""

    @staticmethod
    def from_param(value: object) -> object:
        return c_void_p.from_param(value.ctypes.data if isinstance(value, np.ndarray) else value)


class Points(ctypes.Structure):
    """A sampling matrix as the kernels read it."""

    _fields_ = (("count", c_int), ("start", c_void_p), ("node", c_void_p), ("weight", c_void_p))

    def __init__(self, sampling: sparse.csr_array) -> None:
        self._arrays = (
            np.ascontiguousarray(sampling.indptr, np.int32),
            np.ascontiguousarray(sampling.indices, np.int32),
            np.ascontiguousarray(sampling.data, np.float32),
        )
        super().__init__(sampling.shape[0], *(array.ctypes.data for array in self._arrays))


@cache
def variants() -> tuple[str, ...]:
    """The builds of the kernels that this processor can run, fastest last."""
    built = [name for name in _VARIANTS if find_spec(f"{__package__}._{name}")]
    if "plain" not in built:
        return ()
    return tuple(name for name in built if name == "plain" or _load("plain")[f"has_{name}"]())


def is_built() -> bool:
    return bool(variants())


def library() -> ctypes.CDLL:
    if not is_built():
        raise ImportError("the frontal solver is not compiled: install mpifwi with pip")
    return _load(variants()[-1])


@cache
def _load(variant: str) -> ctypes.CDLL:
    spec = find_spec(f"{__package__}._{variant}")
    assert spec is not None
    kernels = ctypes.CDLL(spec.origin)
    if not all(hasattr(kernels, name) for name in _SIGNATURES):
        raise InputError(f"{spec.origin} is of an earlier version. Install mpifwi again with pip.")
    for name, letters in _SIGNATURES.items():
        function = getattr(kernels, name)
        function.argtypes = [c_int if letter == "i" else _Pointer for letter in letters]
        function.restype = c_void_p if name == "plan_make" else None
    return kernels


@cache
def blas(routine: str) -> int:
    """The address of one of SciPy's BLAS routines."""
    from scipy.linalg import cython_blas

    capsule = cython_blas.__pyx_capi__[routine]
    name = ctypes.PYFUNCTYPE(c_char_p, py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address = ctypes.PYFUNCTYPE(c_void_p, py_object, c_char_p)
    return address(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule))


def blas_threads() -> int:
    """How many threads BLAS may use now. The sweeps of 3-D meshes take as many."""
    return max((pool["num_threads"] for pool in _blas_pools().info()), default=1)


@cache
def _blas_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def aligned(shape: int | tuple[int, ...], dtype: type) -> np.ndarray:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
