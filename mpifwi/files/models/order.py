"""Catching a model whose values or bytes were read in the wrong order: the earth is smoother."""

from pathlib import Path

import numpy as np

from mpifwi.errors import InputError


def in_right_byte_order(path: Path, values: np.ndarray) -> np.ndarray:
    def wildness(numbers: np.ndarray) -> tuple[float, float]:
        """The share of numbers that are velocities in no unit, then how much the rest jump."""
        with np.errstate(invalid="ignore"):
            sane = numbers[(numbers > 0.03) & (numbers < 50_000)]
        jumps = np.abs(np.diff(np.log(sane.astype(float)))).sum()
        return round(1 - sane.size / numbers.size, 1), float(jumps)

    swapped = values.view(values.dtype.newbyteorder())
    if wildness(swapped) < wildness(values) and wildness(swapped)[0] < 0.5:
        raise InputError(
            f"{path} is in the other byte order: it starts with {values[0]:.4g} as read, and with "
            f'{swapped[0]:.4g} when swapped. Set model.dtype = "{swapped.dtype.str}".'
        )
    return values


def _is_smoother(other: np.ndarray, velocity: np.ndarray, times: float) -> bool:
    """Whether `other` is so many times smoother, both from node to node and over its extent."""

    def roughness(model: np.ndarray) -> np.ndarray:
        squares = np.array([np.mean(np.diff(model, axis=axis) ** 2) for axis in range(model.ndim)])
        return np.sqrt([squares.sum(), squares @ np.square(model.shape)])

    return bool((times * roughness(other) < roughness(velocity)).all())


def check_order(path: Path, velocity: np.ndarray, order: str) -> None:
    if order == "z_fastest":
        other, other_order = velocity.ravel("F").reshape(velocity.shape), "x_fastest"
    else:
        other, other_order = velocity.ravel().reshape(velocity.shape, order="F"), "z_fastest"
    # Flat layers read in the wrong order can stand on end, and be no rougher for it.
    flat = [not np.ptp(each.reshape(len(each), -1), axis=1).any() for each in (other, velocity)]
    layered = flat == [True, False]
    if layered or _is_smoother(other, velocity, 1.3):
        raise InputError(
            f'{path} comes out scrambled with model.order = "{order}", and smooth in the other '
            f'order. Set model.order = "{other_order}", or swap model.shape = '
            f"{list(velocity.shape)} if that is not [nz, nx]."
        )


def check_not_scrambled(path: Path, velocity: np.ndarray) -> None:
    """Catch an array that was reshaped in the wrong order before it was saved."""
    cures = {
        'v.ravel().reshape(v.shape, order="F")': velocity.ravel().reshape(
            velocity.shape, order="F"
        ),
        'v.ravel("F").reshape(v.shape)': velocity.ravel("F").reshape(velocity.shape),
    }
    for cure, other in cures.items():
        if min(velocity.shape) >= 16 and _is_smoother(other, velocity, 2):
            raise InputError(
                f"{path} is scrambled, as if reshaped with C and Fortran order mixed up. "
                f"Save {cure} in its place, which is far smoother."
            )
