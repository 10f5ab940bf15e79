"""The words of SEG-Y which say that the samples are not the wave as it arrived."""

import numpy as np

from mpifwi.files.segy import FileHeader, Headers
from mpifwi.files.shots.block import Stated

_RECOVERIES = {2: "a correction for spherical divergence", 3: "automatic gain control"}
_UNCORRELATED, _TEST = 1, 2


def processing_words(headers: Headers) -> dict[str, np.ndarray]:
    return {
        "use": headers.word(35, "i2"),
        "static": headers.word(103, "i2") != 0,
        "muted": headers.word(113, "i2") > 0,
        "gain_db": headers.word(121, "i2"),
        "swept": (headers.word(125, "i2") == _UNCORRELATED) & (headers.word(131, "i2") > 0),
    }


def processing_notices(header: FileHeader, stated: Stated) -> list[str]:
    """None of these can be undone from the headers alone."""
    raw = "Use the records from before that step."
    swept = True in stated["swept"] or (header.word(3249) == _UNCORRELATED and header.word(3237))
    recovery = _RECOVERIES.get(header.word(3253))
    gains_db = sorted(stated["gain_db"])
    notices = {
        f"bytes 3253-3254 say that the traces had {recovery}. {raw}": recovery,
        f"bytes 103-104 say that static shifts were applied, which move the arrivals. {raw}": (
            True in stated["static"]
        ),
        f"bytes 113-114 say that the traces were muted. {raw}": True in stated["muted"],
        "the traces are marked as uncorrelated vibrator records. Correlate them first.": swept,
        "bytes 35-36 mark traces as tests, which are read like the rest.": _TEST in stated["use"],
        "the instrument gain in bytes 121-122 varies by trace, and is not divided out.": (
            len(gains_db) > 1
        ),
    }
    return [notice for notice, holds in notices.items() if holds]
