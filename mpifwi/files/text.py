"""Text files as people save them: in any encoding, with any line ending."""

import codecs
import logging
import re
from pathlib import Path

from mpifwi.errors import InputError
from mpifwi.files.memory import too_large

log = logging.getLogger("mpifwi")

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")


def read_bytes(path: Path | str, count: int = -1) -> bytes:
    """The first `count` bytes of a file, or all of them."""
    try:
        with Path(path).open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except MemoryError:
        raise too_large(path) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: Path | str) -> str:
    """The text of a file, with no byte-order mark and with lines that end in a line feed."""
    raw = read_bytes(path)
    encoding = _encoding(raw)
    try:
        text, guessed = raw.decode(encoding), False
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(
                f"{path} is cut short, or is not {encoding.upper()} text. Save it as UTF-8."
            ) from None
        text, guessed = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    # DOS ends a file with Ctrl-Z, and files joined end to end keep each one's mark.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if _CONTROL.search(text):
        raise InputError(f"{path} holds binary data, not text. Save it as plain text in UTF-8.")
    if guessed:
        log.warning(
            f"{path} is not UTF-8, and is read as Windows-1252. "
            "If its letters come out wrong, save it as UTF-8."
        )
    return re.sub("\r*\n|[\r\x85\u2028\u2029]", "\n", text)


def is_text(path: Path | str) -> bool:
    """Whether a file starts as text does."""
    head = read_bytes(path, 4096)
    text = head.decode(_encoding(head), "replace")
    return not _CONTROL.search(text) and 10 * sum(map(str.isascii, text)) >= 8 * len(text)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # With no mark, the zero bytes beside Latin letters and digits give a wide encoding away.
    head = raw[:4096]
    zero = tuple(2 * head[i::4].count(0) > len(head[i::4]) for i in range(4))
    wide: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return wide.get(zero, "utf-8")
