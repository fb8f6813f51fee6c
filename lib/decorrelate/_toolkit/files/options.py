"""Options that may be written as text, at the command line and in Python alike."""

import glob
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.checks import MAX_BINS, Array


def parsed(name: str, value: Any) -> Any:
    """The value that a text stands for. Anything else is returned as it is."""
    if not isinstance(value, str):
        return value
    parse, expected = _FORMS[name]
    try:
        return parse(value)
    except ValueError:
        raise ValueError(f"`{name}=` expects {expected}, not {value!r}") from None


def several(value: Any) -> list:
    """The items of an option that takes one thing or many."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def paths_in(value: Any) -> list[Path]:
    """One path or several, with ~ and * expanded as a shell would. Empty for an array or table."""
    items = [] if hasattr(value, "__array__") else several(value)
    if not all(isinstance(item, str | os.PathLike) for item in items):
        return []
    paths: list[Path] = []
    for name in map(os.path.expanduser, items):
        matches = [] if os.path.exists(name) else sorted(glob.glob(name))
        paths += map(Path, matches or [name])
    return paths


def names(value: Any) -> list[str]:
    """Columns, by name or number: one, several, or a text such as ``'s,xi0'``."""
    parts = value.split(",") if isinstance(value, str) else several(value)
    return [str(part).strip() for part in parts]


def slices(bins: Any) -> list[slice]:
    """Bins to drop, given as numbers, slices or text."""
    parts = (
        [item] if isinstance(item, slice) else parsed("drop", str(item)) for item in several(bins)
    )
    return [each for part in parts for each in part]


def _grid(text: str) -> tuple[int, int]:
    rows, columns = map(int, text.lower().replace("×", "x").replace(",", "x").split("x"))
    if min(rows, columns) < 1:
        raise ValueError
    return rows, columns


def _blocks(text: str) -> int | tuple[int, ...]:
    return tuple(map(int, text.split(","))) if "," in text else int(text)


def _range(text: str) -> slice:
    start, stop = (int(end) if end else None for end in text.split(":"))
    return slice(start, stop)


def _ranges(text: str) -> slice | list[slice]:
    return [*map(_range, text.split(","))] if "," in text else _range(text)


def _bins(text: str) -> list[slice]:
    parts = (item if ":" in item else f"{item}:{int(item) + 1 or ''}" for item in text.split(","))
    return [*map(_range, parts)]


def _edges(text: str) -> Array:
    if ":" not in text:
        return np.array(text.split(","), dtype=float)
    low, high, number = text.removesuffix(":log").split(":")
    if int(number) > MAX_BINS:
        raise ValueError
    space = np.geomspace if text.endswith(":log") else np.linspace
    return space(float(low), float(high), int(number) + 1)


_GRID = _grid, "two positive whole numbers, such as 15x9"
_EDGES = _edges, "LOW:HIGH:N, LOW:HIGH:N:log or a list of edges, such as 0.1:30:12:log or 0,1,2,5"
_FORMS: dict[str, tuple[Callable[[str], Any], str]] = {
    "shape": _GRID,
    "rebin": _GRID,
    "rp": _EDGES,
    "pi": _EDGES,
    "blocks": (_blocks, "a number of equal blocks, or their lengths, such as 3 or 12,12,10"),
    "select": (_ranges, "START:STOP, counted from 0 without STOP, such as 2:20 or 2:20,4:"),
    "drop": (_bins, "bins or ranges, counted from 0 without STOP, such as 3 or 3,7:9"),
}
