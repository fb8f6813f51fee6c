"""Which bins neighbour which. A 1-D vector is a grid with one axis."""

import itertools
import math
import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Shape = tuple[int, ...]  # the number of bins along each axis
Offset = tuple[int, ...]  # the steps along each axis from a bin to its neighbour
Indices = NDArray[np.intp]
Entries = tuple[Indices, Indices]  # rows and columns of a matrix


def as_shape(shape: Sequence[int] | None, n_bins: int) -> Shape:
    """The grid that ``n_bins`` bins form: ``(n_bins,)`` unless a shape is given."""
    if shape is None:
        return (n_bins,)
    try:
        grid = tuple(operator.index(length) for length in shape)
    except TypeError:
        grid = ()
    if len(grid) not in (1, 2) or min(grid) < 1:
        raise ValueError(f"shape must be (n_perp, n_par), two positive integers, not {shape!r}")
    if math.prod(grid) != n_bins:
        raise ValueError(
            f"shape {grid} has {math.prod(grid)} bins, but the data have {n_bins}; "
            "give the grid as (n_perp, n_par)"
        )
    return grid


def coordinates(shape: Shape) -> Indices:
    """Each bin's place on the grid, as (bin, axis). The last axis runs fastest."""
    return np.indices(shape).reshape(len(shape), -1).T


def city_block_length(offset: Offset) -> int:
    """The number of steps in an offset, along all axes together."""
    return sum(abs(step) for step in offset)


def reverse(offset: Offset) -> Offset:
    """The offset that leads back."""
    return tuple(-step for step in offset)


def offsets(shape: Shape, reach: int, *, forward: bool = False) -> list[Offset]:
    """The offsets of 1 to ``reach`` steps that exist on the grid, nearest first.

    With ``forward``, only those that lead to a later bin, which fill an upper triangle.
    """
    steps_by_axis = []
    for length in shape:
        furthest = min(reach, length - 1)
        steps_by_axis.append(range(-furthest, furthest + 1))

    origin = (0,) * len(shape)
    found = []
    for offset in itertools.product(*steps_by_axis):
        if offset == origin or city_block_length(offset) > reach:
            continue
        if forward and offset < origin:
            continue
        found.append(offset)
    return sorted(found, key=city_block_length)


def neighbours(shape: Shape, offset: Offset) -> Entries:
    """The number of each bin that has a neighbour at ``offset``, and that of the neighbour."""
    moved = coordinates(shape) + offset
    on_grid = (moved >= 0) & (moved < shape)
    rows = np.flatnonzero(on_grid.all(axis=1))
    columns = np.ravel_multi_index(tuple(moved[rows].T), shape)
    return rows, np.asarray(columns)


def offset_name(offset: Offset) -> str:
    """The name of an offset's weight: ``'+1'`` in 1-D, ``'+1,-2'`` on a grid."""
    return ",".join(f"{step:+d}" for step in offset)
