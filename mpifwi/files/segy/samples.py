"""The formats of SEG-Y's samples."""

import numpy as np

IBM, IEEE = 1, 5
_TYPES = {
    **{IBM: "u4", IEEE: "f4", 6: "f8"},
    **{8: "i1", 3: "i2", 7: "i3", 2: "i4", 9: "i8"},
    **{16: "u1", 11: "u2", 15: "u3", 10: "u4", 12: "u8"},
}
SAMPLE_BYTES = {code: int(kind[1]) for code, kind in _TYPES.items()}

_ENOUGH_VALUES = 200  # IEEE floats would all pass for IBM's by a chance of about 1e-8


def decoded(raw: np.ndarray, code: int, endian: str) -> np.ndarray:
    """Bytes of shape (traces, samples × their width) as floats."""
    kind = _TYPES[code]
    if SAMPLE_BYTES[code] == 3:
        digits = raw.reshape(len(raw), -1, 3)[..., :: 1 if endian == ">" else -1]
        whole = digits @ np.array([2.0**16, 2.0**8, 1.0])
        return whole - 2.0**24 * ((whole >= 2**23) & (kind == "i3"))
    samples = raw.view(endian + kind)
    if code == IBM:
        import segyio._segyio  # segyio.tools.native needs this, and does not load it

        samples = segyio.tools.native(samples.astype(">u4"), IBM, copy=False)
    with np.errstate(invalid="ignore"):
        return samples.astype(float)


def true_float_format(raw: np.ndarray, code: int, endian: str) -> int:
    """IBM or IEEE, whichever these bytes show themselves to be, and else as `code` says.

    An IBM fraction never begins with a hexadecimal 0. The same four bits are 0 in about one IEEE
    float in twelve, provided that the values span a few powers of two, as those of a wave do.
    """
    words = np.sort(raw.view(endian + "u4") & 0x7FFFFFFF, axis=None)
    # Each value once. np.unique hashes them, which takes thirty times as long.
    words = words[(np.diff(words, prepend=0) > 0) & (words >> 24 > 0)]
    if len(words) < _ENOUGH_VALUES:
        return code
    low, high = np.quantile(words, [0.05, 0.95])
    if high - low < 2**24:  # less than one step of the exponent
        return code
    share = np.mean(words >> 20 & 0xF == 0)
    if share == 0:
        return IBM
    return IEEE if 0.03 < share < 0.2 else code
