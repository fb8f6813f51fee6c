"""How a data vector divides into blocks, and which of its bins are used."""

import math
import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._support.checks import leave_out
from .._support.messages import listed
from .stencil import Shape, as_shape

Mask = NDArray[np.bool_]
Selection = slice | Sequence[slice] | Mask | Sequence[bool] | None


def partition(
    n_bins: int, shape: Sequence[int] | None, blocks: int | Sequence[int] | None, select: Selection
) -> tuple[Mask, list[Shape]]:
    """A mask of the selected bins, and the shape after selection of each block that keeps any.

    The bins that are kept close ranks, so those on either side of a gap become neighbours.
    """
    selected = selection_mask(n_bins, shape, blocks, select)
    grid = as_shape(shape, n_bins)
    if len(grid) == 2:
        rows, columns = selected.reshape(grid).any(axis=1), selected.reshape(grid).any(axis=0)
        if not np.array_equal(selected, np.outer(rows, columns).ravel()):
            raise ValueError("the selected bins must form a grid; leave out whole rows or columns")
        shapes: list[Shape] = [(int(rows.sum()), int(columns.sum()))]
    else:
        parts = np.split(selected, np.cumsum(block_lengths(blocks, n_bins))[:-1])
        shapes = [(int(part.sum()),) for part in parts if part.any()]
    sizes = [math.prod(block) for block in shapes]
    if min(sizes, default=0) < 2:
        alone = np.flatnonzero(selected)[np.repeat(sizes, sizes) == 1] if sizes else ()
        way_out = f"select more, or {leave_out(alone)}" if len(sizes) > 1 else "select more"
        raise ValueError(
            f"each block or grid needs at least 2 selected bins, but has {listed(sizes or [0])}; "
            f"{way_out}"
        )
    return selected, shapes


def selection_mask(
    n_bins: int, shape: Sequence[int] | None, blocks: int | Sequence[int] | None, select: Selection
) -> Mask:
    """Which bins are selected, by a mask or by ranges."""
    grid = as_shape(shape, n_bins)
    if len(grid) == 2 and blocks is not None:
        raise ValueError("blocks are stacked 1-D statistics; give either shape or blocks")
    lengths = grid if blocks is None else block_lengths(blocks, n_bins)
    ranges: object = slice(None) if select is None else select
    if isinstance(ranges, slice):
        ranges = [ranges, slice(None)] if len(grid) == 2 else [ranges] * len(lengths)
    if (mask := np.array(ranges)).dtype == bool and mask.shape in (grid, (n_bins,)):
        return mask.ravel()
    if not isinstance(ranges, Sequence) or not all(isinstance(part, slice) for part in ranges):
        raise ValueError(f"select must be a slice, several, or a mask of {n_bins} booleans")
    if len(lengths) == 1:
        return _within(ranges, n_bins)
    if len(ranges) != len(lengths):
        raise ValueError(
            f"select needs one range, or one for each of the {len(lengths)} blocks or axes; "
            "leave out other bins with `drop=` (dc.fit takes a boolean mask)"
        )
    masks = [_within([part], length) for part, length in zip(ranges, lengths, strict=True)]
    return np.outer(*masks).ravel() if len(grid) == 2 else np.concatenate(masks)


def _within(ranges: Sequence[slice], length: int) -> Mask:
    mask = np.zeros(length, dtype=bool)
    for part in ranges:
        if part.step not in (None, 1):
            raise ValueError(f"select must be a slice without a step, or a mask, not {part!r}")
        if max(abs(part.start or 0), abs(part.stop or 0)) > length:
            raise ValueError(
                f"the range {part.start}:{part.stop} runs past the {length} bins it applies to"
            )
        mask[part] = True
    return mask


def block_lengths(blocks: int | Sequence[int] | None, n_bins: int) -> tuple[int, ...]:
    """The number of bins in each block, before any selection."""
    if blocks is None:
        return (n_bins,)
    try:
        if isinstance(blocks, int | np.integer):
            lengths = (n_bins // blocks,) * blocks if 0 < blocks <= n_bins else ()
        else:
            lengths = tuple(map(operator.index, blocks))
    except TypeError:
        lengths = ()
    if sum(lengths) != n_bins or min(lengths) < 1:
        raise ValueError(
            f"blocks={blocks!r} does not divide {n_bins} bins; give the number of equal blocks, "
            f"or lengths that sum to {n_bins}"
        )
    return lengths
