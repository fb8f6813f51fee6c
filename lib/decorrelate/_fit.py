"""From a covariance to a transform: select, prewhiten, fit a kernel per block, normalise."""

import math
import operator
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import block_diag

from ._auto import auto_kernel
from ._diagnostics import correlation
from ._kernels import MIN_ROW_SUM, VARIANTS, Kernel, compact, whitener
from ._stencil import Shape, as_shape
from ._transform import Transform
from ._validate import (
    Array,
    as_covariance,
    as_samples,
    as_square,
    as_vector,
    check_definite,
    listed,
    real_array,
)

METHODS = ("auto", *VARIANTS, "exact-cholesky", "exact-fs")

Selection = slice | Sequence[slice] | None


def fit(
    cov: ArrayLike,
    method: str = "auto",
    shape: Sequence[int] | None = None,
    scale: ArrayLike | str | None = "sigma",
    *,
    blocks: int | Sequence[int] | None = None,
    select: Selection = None,
    samples: ArrayLike | None = None,
    n_samples: int | None = None,
) -> Transform:
    """Fit a compact transform that makes a covariance nearly diagonal.

    Parameters
    ----------
    cov
        The covariance, ``(n_bins, n_bins)``.
    method
        ``'auto'``; one of the paper's six, ``'cholesky2'``, ``'cholesky3'``,
        ``'cholesky3+eps'``, ``'fs2'``, ``'fs3'`` and ``'fs3+eps'``; or a whitener that is exact
        but not compact, ``'exact-cholesky'`` or ``'exact-fs'``.
    shape
        ``(n_perp, n_par)`` for a grid flattened with its last axis fastest; None for 1-D.
    scale
        What each bin is divided by before the kernel acts: ``'sigma'``, a vector (the paper
        uses the mean), or None.
    blocks
        For stacked 1-D statistics such as ξ0, ξ2, ξ4: how many equal blocks there are, or
        the length of each. Every block gets its own kernel, and no bin mixes with another block.
    select
        The range of bins to keep, as a slice: of every block, or of the grid's first axis.
        A sequence gives one slice per block, or one per axis.
    samples
        The independent realisations behind ``cov``, ``(n_samples, n_bins)``. With them,
        ``'auto'`` chooses its size by cross-validation and needs fewer realisations than bins.
    n_samples
        Their number alone, with which ``'auto'`` uses an information criterion.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    whole = as_square(cov)
    selected, shapes = partition(len(whole), shape, blocks, select)
    # Unselected bins become harmless placeholders, so that errors keep the caller's numbering.
    kept = np.outer(selected, selected)
    whole = as_covariance(np.where(kept, whole, np.eye(len(whole))))
    divisor = _divisor(scale, whole, selected)
    matrix = whole[np.ix_(selected, selected)]
    draws = None if samples is None else _draws(samples, selected, n_samples) / divisor
    count = n_samples if draws is None else len(draws)
    _check_count(count, method, len(matrix))
    check_definite(correlation(matrix), singular_ok=count is not None and count <= len(matrix))

    white = matrix / np.outer(divisor, divisor)
    sizes = tuple(math.prod(grid) for grid in shapes)
    budget = max(8, len(matrix) // 2)
    kernels = []
    for grid, size, end in zip(shapes, sizes, np.cumsum(sizes), strict=True):
        part = slice(end - size, end)
        if method == "auto":
            kernel = auto_kernel(
                white[part, part],
                grid,
                max_params=budget * size // len(matrix),
                samples=None if draws is None else draws[:, part],
                n_samples=count,
            )
        elif method in VARIANTS:
            kernel = compact(white[part, part], grid, VARIANTS[method])
        else:
            kernel = _exact(white[part, part], method.removeprefix("exact-"))
        kernels.append(kernel)

    windows, normalised = _normalise(block_diag(*(kernel.matrix for kernel in kernels)))
    result = windows * divisor[:, None] / divisor
    parameters = {
        f"block {index}: {name}" if len(kernels) > 1 else name: value
        for index, kernel in enumerate(kernels)
        for name, value in kernel.parameters.items()
    }
    grid = shapes[0] if len(shapes) == 1 else (len(matrix),)
    transformed = result @ matrix @ result.T
    return Transform(
        method, parameters, grid, sizes, result, transformed, divisor, selected, normalised
    )


def partition(
    n_bins: int, shape: Sequence[int] | None, blocks: int | Sequence[int] | None, select: Selection
) -> tuple[NDArray[np.bool_], list[Shape]]:
    """A mask of the selected bins, and the shape that each block has after selection."""
    grid = as_shape(shape, n_bins)
    if len(grid) == 2 and blocks is not None:
        raise ValueError("blocks are stacked 1-D statistics; give either shape or blocks")
    lengths = grid if blocks is None else _block_lengths(blocks, n_bins)
    ranges: object = slice(None) if select is None else select
    if isinstance(ranges, slice):
        ranges = [ranges, slice(None)] if len(grid) == 2 else [ranges] * len(lengths)
    if not (
        isinstance(ranges, Sequence)
        and len(ranges) == len(lengths)
        and all(isinstance(part, slice) and part.step in (None, 1) for part in ranges)
    ):
        raise ValueError(
            f"select must be a slice without a step, or {len(lengths)} of them, not {select!r}"
        )
    masks = [np.zeros(length, dtype=bool) for length in lengths]
    for mask, part in zip(masks, ranges, strict=True):
        if max(abs(part.start or 0), abs(part.stop or 0)) > len(mask):
            raise ValueError(
                f"the range {part.start}:{part.stop} runs past the {len(mask)} bins it applies to"
            )
        mask[part] = True
    counts = tuple(int(mask.sum()) for mask in masks)
    shapes = [counts] if len(grid) == 2 else [(count,) for count in counts]
    if min(map(math.prod, shapes)) < 2:
        raise ValueError(f"each block or grid needs at least 2 selected bins, but has {counts}")
    return np.outer(*masks).ravel() if len(grid) == 2 else np.concatenate(masks), shapes


def _block_lengths(blocks: int | Sequence[int], n_bins: int) -> tuple[int, ...]:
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


def _divisor(scale: ArrayLike | str | None, cov: Array, selected: NDArray[np.bool_]) -> Array:
    if scale is None:
        return np.ones(int(selected.sum()))
    if isinstance(scale, str):
        if scale != "sigma":
            raise ValueError(f"scale must be 'sigma', a vector or None, not {scale!r}")
        return np.sqrt(np.diag(cov))[selected]
    vector = real_array(scale, "the prewhitening vector").ravel()
    if vector.size == selected.size:
        vector = np.where(selected, vector, 1.0)
    vector = as_vector(vector, selected.size, "the prewhitening vector")
    if not vector.all():
        raise ValueError(
            f"the prewhitening vector is zero in bins {listed(np.flatnonzero(vector == 0))}; "
            "use the scale 'sigma' for a statistic that crosses zero"
        )
    return vector[selected]


def _draws(samples: ArrayLike, selected: NDArray[np.bool_], n_samples: int | None) -> Array:
    table = real_array(samples, "the table of realisations")
    expected = (n_samples or len(np.atleast_1d(table)), selected.size)
    if table.shape != expected:
        raise ValueError(f"the realisations must have shape {expected}, not {table.shape}")
    return as_samples(np.where(selected, table, np.arange(len(table))[:, None]))[:, selected]


def _check_count(count: int | None, method: str, n_bins: int) -> None:
    if count is None:
        return
    if not isinstance(count, int | np.integer):
        raise ValueError(f"n_samples must be a whole number, not {count!r}")
    needed = min(10, n_bins + 1) if method == "auto" else n_bins + 1
    if count < needed:
        way_out = "" if method == "auto" else "; use more, fewer bins, or the method 'auto'"
        raise ValueError(
            f"{method} needs at least {needed} realisations for {n_bins} bins, "
            f"but there are {count}{way_out}"
        )


def _exact(cov: Array, factor: str) -> Kernel:
    matrix = whitener(cov, factor)
    entries = zip(*np.triu_indices(len(cov), 1), strict=True)
    return Kernel(matrix, {f"{i},{j}": float(matrix[i, j]) for i, j in entries})


def _normalise(kernel: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Scale each row to sum to one, which changes neither the correlations nor χ²."""
    sums = kernel.sum(axis=1)
    normalised = sums >= MIN_ROW_SUM
    if not normalised.all():
        warnings.warn(
            f"the weights of transformed bins {listed(np.flatnonzero(~normalised))} sum to nearly "
            "zero or less, so they are not scaled to sum to one: they measure differences "
            "between bins, and will not follow the original curve. Their errors and χ² are valid",
            stacklevel=3,
        )
    return kernel / np.where(normalised, sums, 1.0)[:, None], normalised
