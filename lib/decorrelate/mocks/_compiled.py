"""Compiling with numba, whether or not there is anywhere to keep the result."""

from collections.abc import Callable
from typing import Literal

from numba import njit


def compiled(function: Callable) -> Callable:
    """The function as machine code, which is cached on disk if numba can write somewhere."""
    return _compile(function, inline="never")


def inlined(function: Callable) -> Callable:
    """As `compiled`, for a small function whose code is copied into each compiled caller."""
    return _compile(function, inline="always")


def _compile(function: Callable, inline: Literal["never", "always"]) -> Callable:
    try:
        return njit(function, cache=True, nogil=True, inline=inline)
    except RuntimeError:  # a read-only install, with a read-only home
        return njit(function, nogil=True, inline=inline)
