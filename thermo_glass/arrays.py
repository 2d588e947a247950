"""Array types, and the per-glass message arrays that travel beside results."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]


def blank_texts(count: int, text: str = "") -> Texts:
    """One message for each of `count` glasses; the empty string means there is nothing to say."""
    return np.full(count, text, dtype=object)


def add_text(texts: Texts, where: Flags, text: str | Callable[[int], str]) -> None:
    """Append `text`, or `text(row)`, to the messages of the rows in `where`, in place."""
    for row in np.flatnonzero(where).tolist():
        addition = text if isinstance(text, str) else text(row)
        texts[row] = f"{texts[row]}; {addition}" if texts[row] else addition


def join_texts(first: Texts, *others: Texts) -> Texts:
    """The messages of several arrays, joined row by row."""
    joined = first.copy()
    for other in others:
        joined[(joined != "") & (other != "")] += "; "
        joined[other != ""] += other[other != ""]
    return joined


def merge_texts(first: Texts, *others: Texts) -> Texts:
    """`join_texts`, without what is said already."""
    merged = first.copy()
    for other in others:
        for row in np.flatnonzero((other != "") & (other != merged)).tolist():
            parts = (*merged[row].split("; "), *other[row].split("; "))
            merged[row] = "; ".join(filter(None, dict.fromkeys(parts)))
    return merged


def capped(messages: Sequence[str], things: str, most: int = 10) -> list[str]:
    """The first few messages, and one that counts the rest.

    >>> capped(["a failed", "b failed", "c failed"], "failures", most=1)
    ['a failed', 'and 2 more failures']
    """
    if len(messages) <= most:
        return list(messages)
    return [*messages[:most], f"and {len(messages) - most:,} more {things}"]


def texts_by_pattern(flags: Flags, describe: Callable[[list[int]], str]) -> Texts:
    """For each row with a flag, `describe` of its flagged columns, called once for each distinct pattern."""
    texts = blank_texts(len(flags))
    rows = np.flatnonzero(flags.any(axis=1))
    if rows.size:
        # Rows sort much faster as byte strings than as arrays.
        packed = np.ascontiguousarray(np.packbits(flags[rows], axis=1))
        patterns = packed.view(f"S{packed.shape[1]}")[:, 0]
        _, first, inverse = np.unique(patterns, return_index=True, return_inverse=True)
        distinct = [describe(np.flatnonzero(flags[row]).tolist()) for row in rows[first]]
        texts[rows] = np.array(distinct, dtype=object)[inverse]
    return texts
