"""A fit as compact bytes, exactly, in about a millisecond."""

import json
from math import prod

import numpy as np

from bayesmax.posterior.record import Record
from bayesmax.storage import schema

# How an array's words are kept. A shorter one than this is not worth the trouble.
RAW, CONSTANT, STEPS, PLANES = range(4)
SHORT = 100


def pack(record: Record) -> bytes:
    data, arrays = schema.flatten(record)
    layout, parts = [], []
    for name, array in arrays.items():
        words = np.ascontiguousarray(array).reshape(-1).view(_word(array.dtype))
        way, part = _encoded(words)
        layout.append((name, array.dtype.str, array.shape, way, len(part)))
        parts.append(part)
    return b"".join([json.dumps([data, layout]).encode(), b"\n", *parts])


def unpack(packed: bytes) -> Record:
    head, _, body = packed.partition(b"\n")
    data, layout = json.loads(head)
    arrays, start = {}, 0
    for name, code, shape, way, size in layout:
        kind, part = np.dtype(code), body[start : start + size]
        words = _decoded(way, part, _word(kind), prod(shape))
        arrays[name], start = words.view(kind).reshape(shape), start + size
    return schema.rebuild(data, arrays)


def _word(kind: np.dtype) -> np.dtype:
    return np.dtype(f"u{kind.itemsize}")


def _encoded(words: np.ndarray) -> tuple[int, bytes]:
    import pyarrow

    if words.size < SHORT:
        return RAW, words.tobytes()
    way = STEPS if (words[1:] >= words[:-1]).all() else PLANES
    if way == STEPS:
        if words[0] == words[-1]:
            return CONSTANT, words[:1].tobytes()
        # The steps of a grid of frequencies differ only in their last bits.
        words = np.concatenate([words[:1], words[1:] - words[:-1]])
    # Bytes of like significance resemble each other, so they are put together.
    planes = words.view(np.uint8).reshape(-1, words.itemsize).T.ravel()
    return way, pyarrow.compress(planes, "zstd", asbytes=True)


def _decoded(way: int, part: bytes, word: np.dtype, count: int) -> np.ndarray:
    import pyarrow

    if way in (RAW, CONSTANT):
        return np.broadcast_to(np.frombuffer(part, word), count).copy()
    raw = pyarrow.decompress(part, count * word.itemsize, "zstd")
    planes = np.frombuffer(raw, np.uint8).reshape(word.itemsize, count)
    words = planes.T.flatten().view(word)
    return np.cumsum(words, dtype=word) if way == STEPS else words
