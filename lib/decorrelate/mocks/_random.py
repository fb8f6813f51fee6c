"""Random numbers that belong to an object, not to its place in a list.

A halo keeps its numbers when the HOD changes or another halo comes or goes, so that differences
between catalogues are quiet and one rounding error cannot reshuffle a box.

Each object has a 64-bit *key*. Its random numbers are hashes of that key and of a *stream*, a
small integer that says what the number is for.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from .._support.checks import Array

Keys = NDArray[np.uint64]

_FRACTION_BITS = 52  # of a double


def scramble(x: Keys) -> Keys:
    """The SplitMix64 hash, written so that numba can compile it too."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = x ^ (x >> np.uint64(30))
    x = x * np.uint64(0xBF58476D1CE4E5B9)
    x = x ^ (x >> np.uint64(27))
    x = x * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def child(keys: ArrayLike, index: ArrayLike) -> Keys:
    """The key of an object's ``index``-th part or property."""
    parent = _as_keys(keys)
    number = _as_keys(index)
    return scramble(parent ^ scramble(number))


def uniform(keys: Keys, stream: int) -> Array:
    """One number strictly between 0 and 1 for each key."""
    bits = child(keys, stream)
    top_bits = bits >> np.uint64(64 - _FRACTION_BITS)
    return (top_bits + 0.5) / 2.0**_FRACTION_BITS


def normal(keys: Keys, stream: int) -> Array:
    """One standard normal number for each key."""
    return ndtri(uniform(keys, stream))


def normal_vectors(keys: Keys, streams: Iterable[int]) -> Array:
    """Standard normal numbers, with a row for each key and a column for each stream."""
    columns = [normal(keys, stream) for stream in streams]
    return np.column_stack(columns)


def _as_keys(values: ArrayLike) -> Keys:
    return np.atleast_1d(values).astype(np.uint64, copy=False)
