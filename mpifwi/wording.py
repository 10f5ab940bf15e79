"""Quantities as people read them."""

_HERTZ = (("Hz", 1), ("kHz", 1e3), ("MHz", 1e6))


def duration(seconds: float) -> str:
    if seconds < 99.5:
        return f"{seconds:.0f} s" if seconds >= 9.95 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5970 else f"{seconds / 3600:.1f} h"


def size(count_bytes: float) -> str:
    return f"{count_bytes / 1e9:,.1f} GB" if count_bytes >= 1e9 else f"{count_bytes / 1e6:.0f} MB"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def hertz(*ends_hz: float, joint: str = "-") -> str:
    """A frequency, or a band, in the unit that keeps it short."""
    unit, size_hz = next(each for each in _HERTZ if max(ends_hz) < 999.5 * each[1] or each[1] > 1e3)
    return f"{joint.join(f'{hz / size_hz:.3g}' for hz in ends_hz)} {unit}"
