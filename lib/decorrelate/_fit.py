"""From a covariance to a transform: select, prewhiten, fit a kernel per block, normalise."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._auto import auto_kernel
from ._diagnostics import correlation, mean_residual
from ._kernels import MIN_ROW_SUM, VARIANTS, Kernel, compact, exact, stacked
from ._layout import Selection, partition
from ._regression import polynomials
from ._stencil import Shape
from ._transform import Transform
from ._validate import (
    Array,
    as_covariance,
    as_samples,
    as_square,
    check_definite,
    listed,
    real_array,
    selected_vector,
)

METHODS = ("auto", *VARIANTS, "exact-cholesky", "exact-fs")

# Up to this many bins, 'auto' falls back on one of the paper's kernels if that does better.
_SMALL = 200


def fit(
    cov: ArrayLike,
    method: str = "auto",
    shape: Sequence[int] | None = None,
    scale: ArrayLike | str | None = "sigma",
    *,
    data: ArrayLike | None = None,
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
    data
        The measured vector. With it, rows are scaled to leave a smooth envelope of the data
        unchanged, in place of ``scale``, so that the transformed curve follows the original.
        This changes neither the correlations nor χ².
    blocks
        For stacked 1-D statistics such as ξ0, ξ2, ξ4: how many equal blocks there are, or
        the length of each. Every block gets its own kernel, and no bin mixes with another block.
    select
        The range of bins to keep, as a slice: of every block, or of the grid's first axis.
        A sequence gives one slice per block, or one per axis.
    samples
        The independent realisations behind ``cov``, ``(n_samples, n_bins)``. With them,
        ``'auto'`` chooses its size by cross-validation and works with fewer of them than bins.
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
    parts = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    grid = shapes[0] if len(shapes) == 1 else (len(matrix),)
    budget = max(8, len(matrix) // 2)

    def kernel_by(name: str) -> Kernel:
        kernels = []
        for block, part in zip(shapes, parts, strict=True):
            if name == "auto":
                most = max(1, budget * math.prod(block) // len(matrix))
                rows = None if draws is None else draws[:, part]
                kernels.append(auto_kernel(white[part, part], block, most, rows, count))
            elif name in VARIANTS:
                kernels.append(compact(white[part, part], block, VARIANTS[name]))
            else:
                kernels.append(exact(white[part, part], name.removeprefix("exact-")))
        return stacked(kernels)

    kernel = kernel_by(method)
    if method == "auto" and count is None and len(matrix) <= _SMALL:
        rivals = [k for k in map(kernel_by, VARIANTS) if len(k.parameters) <= budget]
        kernel = min(
            [kernel, *rivals],  # rounded, so that a tie goes to the regression
            key=lambda k: round(mean_residual(k.matrix @ white @ k.matrix.T, grid), 8),
        )

    preserved = np.ones(len(matrix))
    if data is not None:
        signal, sigma = selected_vector(data, selected, "the data vector"), np.sqrt(np.diag(matrix))
        for block, part in zip(shapes, parts, strict=True):
            preserved[part] = _envelope(signal[part], sigma[part], block) / np.abs(divisor[part])
    windows, normalised = _normalise(kernel.matrix, preserved)
    result = windows * divisor[:, None] / divisor
    transformed = result @ matrix @ result.T
    transformed = (transformed + transformed.T) / 2
    return Transform(
        method, kernel.parameters, grid, sizes, result, transformed, divisor, selected, normalised
    )


def _divisor(scale: ArrayLike | str | None, cov: Array, selected: NDArray[np.bool_]) -> Array:
    if scale is None:
        return np.ones(int(selected.sum()))
    if isinstance(scale, str):
        if scale != "sigma":
            raise ValueError(f"scale must be 'sigma', a vector or None, not {scale!r}")
        return np.sqrt(np.diag(cov))[selected]
    vector = selected_vector(scale, selected, "the prewhitening vector")
    if not vector.all():
        zeros = listed(np.flatnonzero(selected)[vector == 0])
        raise ValueError(
            f"the prewhitening vector is zero in bins {zeros}; "
            "use the scale 'sigma' for a statistic that crosses zero"
        )
    return vector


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


def _envelope(data: Array, sigma: Array, shape: Shape) -> Array:
    """A smooth, positive curve that follows |data| where it is well measured, and σ elsewhere."""
    basis = polynomials(shape, 3)[1]
    significance = np.log(np.hypot(1, data / sigma))
    return sigma * np.exp(basis @ np.linalg.lstsq(basis, significance, rcond=None)[0])


def _normalise(kernel: Array, preserved: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Scale each row to leave ``preserved`` unchanged or, failing that, to sum to one."""
    sums = kernel @ preserved / preserved
    sums = np.where(sums >= MIN_ROW_SUM, sums, kernel.sum(axis=1))
    normalised = sums >= MIN_ROW_SUM
    if not normalised.all():
        warnings.warn(
            f"the weights of transformed bins {listed(np.flatnonzero(~normalised))} sum to nearly "
            "zero or less, so they are not scaled to sum to one: they measure differences "
            "between bins, and will not follow the original curve. Their errors and χ² are valid",
            stacklevel=3,
        )
    return kernel / np.where(normalised, sums, 1.0)[:, None], normalised
