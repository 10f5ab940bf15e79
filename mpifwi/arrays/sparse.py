"""The online dictionary and the LASSO, for any image and any operator."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mpifwi.arrays import arguments
from mpifwi.errors import InputError
from mpifwi.optimize import solve_lasso
from mpifwi.sparsity import BlockTransform, OnlineDictionary, draw_patches

_PATCHES = 3000  # drawn from each image
_SWEEPS = 5
_MOST_ATOMS = 4096  # each sweep takes the SVD of a square matrix with this side


class Dictionary:
    """Orthonormal atoms of shape `patch`, in nodes, which start as the DCT and learn online.

    In learning, coefficients below `threshold` times their patch's norm count as zero.
    `seed` fixes which patches are drawn.
    """

    def __init__(self, patch: tuple[int, ...], *, threshold: float = 0.2, seed: int = 0) -> None:
        self._patch = arguments.sides("patch", patch)
        if math.prod(self._patch) > _MOST_ATOMS:
            raise InputError(f"patch is {self._patch}. Give one of at most {_MOST_ATOMS} nodes.")
        self._threshold = arguments.number("threshold", threshold)
        if self._threshold >= 1:
            raise InputError(f"threshold is {threshold:g}. Give a share between 0 and 1.")
        self._rng = np.random.default_rng(arguments.count("seed", seed, 0))
        self._online = OnlineDictionary.from_dct(self._patch)

    @property
    def atoms(self) -> np.ndarray:
        """A copy of the atoms, of shape (atoms, *patch)."""
        return self._online.atoms.T.reshape(-1, *self._patch).copy()

    def learn(self, image: ArrayLike) -> None:
        """Fit the atoms to patches of this image, in any unit, and to those of earlier ones."""
        values = arguments.numbers("image", image)
        self._require_axes("image", values.shape)
        patches = draw_patches(values, self._patch, _PATCHES, self._rng)
        self._online = self._online.learn(patches, self._threshold, sweeps=_SWEEPS)

    def operator(self, shape: tuple[int, ...]) -> LinearOperator:
        """D, from coefficients to a raveled image of this shape, with the atoms as they are now.

        Its adjoint gives an image's coefficients, (blocks, atoms) raveled, and D Dᵀ = I.
        """
        sides = arguments.sides("shape", shape)
        self._require_axes("shape", sides)
        blocks = BlockTransform(sides, self._patch, self._online.atoms)
        return LinearOperator(
            (math.prod(sides), blocks.blocks * math.prod(self._patch)),
            lambda coefficients: blocks.synthesise(coefficients).ravel(),
            lambda image: blocks.analyse(image.reshape(sides)),
            dtype=float,
        )

    def _require_axes(self, name: str, shape: tuple[int, ...]) -> None:
        if len(shape) != len(self._patch) or 0 in shape:
            raise InputError(
                f"{name} has sides {shape}, and patch is {self._patch}. "
                f"Give {len(self._patch)} axes, none of them empty."
            )


def lasso(
    operator: Any,
    data: ArrayLike,
    radius: float,
    *,
    iterations: int = 50,
    start: ArrayLike | None = None,
) -> np.ndarray:
    """The real x that minimises ‖operator x − data‖₂ subject to ‖x‖₁ ≤ radius, by l-PQN.

    `operator` is a matrix, or an operator of SciPy or PyLops. `radius` has the unit of x.
    Each iteration applies the operator and its adjoint once. x starts from `start`, or zero.
    """
    try:
        linear = aslinearoperator(operator)
    except (TypeError, ValueError):
        raise InputError(
            f"operator is a {type(operator).__name__}. Give a 2-D array or a LinearOperator."
        ) from None
    rows, columns = linear.shape
    kind = complex if np.dtype(linear.dtype).kind == "c" else float
    residual = arguments.numbers("data", data, kind).ravel()
    arguments.shaped("data", residual, (rows,), "a value for each row of the operator")
    radius, iterations = (
        arguments.number("radius", radius),
        arguments.count("iterations", iterations),
    )
    first = None
    if start is not None:
        first = arguments.numbers("start", start).ravel()
        arguments.shaped("start", first, (columns,), "a value for each column of the operator")
        residual -= linear.matvec(first)

    def adjoint(values: np.ndarray) -> np.ndarray:
        try:
            return arguments.numbers("The operator's output", linear.rmatvec(values).real)
        except NotImplementedError:
            raise InputError("operator has no adjoint. Give it an rmatvec.") from None

    def normal(x: np.ndarray) -> np.ndarray:
        return adjoint(linear.matvec(x))

    return solve_lasso(normal, -adjoint(residual), radius, iterations=iterations, start=first).x
