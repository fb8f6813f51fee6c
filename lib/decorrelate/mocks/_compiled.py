"""Compiling with numba, whether or not there is anywhere to keep the result."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable, **options: Any) -> Callable:
    """The function as machine code, which is cached on disk if numba can write somewhere."""
    try:
        return njit(function, cache=True, nogil=True, **options)
    except RuntimeError:  # a read-only install, with a read-only home
        return njit(function, nogil=True, **options)
