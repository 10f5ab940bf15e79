"""SEG-Y and SU written byte by byte from the standard's tables, with nothing of mpifwi's."""

import numpy as np


def packed(length, words, rows, endian=">"):
    """`words` is {(first byte, type): one value, or one for each row}."""
    raw = np.zeros((rows, length), np.uint8)
    for (byte, kind), values in words.items():
        values = np.resize(values if kind[0] in "fS" else np.round(values), rows)
        field = values.astype(endian + kind)[:, None].view(np.uint8)
        raw[:, byte - 1 : byte - 1 + field.shape[1]] = field
    return raw


def stanza(text=""):
    return text.ljust(3200).encode("cp037")


def su(words, traces, kind="f4", extension=None, endian="<"):
    lengths = [len(trace) for trace in traces]
    heads = packed(240, {(115, "u2"): lengths} | words, len(traces), endian)
    if extension is not None:
        named = {(157, "u2"): 1, (233, "S8"): b"SEG00001"} | extension
        heads = np.hstack([heads, packed(240, named, len(traces), endian)])
    pairs = zip(heads, traces, strict=True)
    return b"".join(head.tobytes() + trace.astype(endian + kind).tobytes() for head, trace in pairs)


def segy(words, traces, binary=None, kind="f4", extension=None, endian=">", between=b""):
    usual = {(3221, "u2"): max(map(len, traces)), (3225, "u2"): 5, (3501, "u1"): 1}
    head = packed(3600, usual | (binary or {}), 1, endian)[0, 3200:].tobytes()
    return stanza("C 1") + head + between + su(words, traces, kind, extension, endian)
