"""From a covariance to a transform: select, prewhiten, fit a kernel per block, normalise."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.checks import Array, as_samples, check_definite, real_array, selected_vector
from .auto import auto_kernel
from .bins import Bins, select_bins
from .diagnostics import correlation, mean_residual
from .kernels import VARIANTS, Kernel, compact, exact, stacked
from .layout import Selection
from .scales import prewhitening, scale_rows
from .stencil import Shape
from .symmetric import symmetric_kernel
from .transform import Transform

METHODS = ("auto", "symmetric", *VARIANTS, "exact-cholesky", "exact-fs")
DIRECTIONS = ("forward", "backward")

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
    direction: str = "forward",
) -> Transform:
    """Fit a compact transform that makes a covariance nearly diagonal.

    Parameters
    ----------
    cov
        The covariance, ``(n_bins, n_bins)``.
    method
        ``'symmetric'``, which keeps features in place and is the one to draw; ``'auto'``, which
        is one-sided and leaves a little less correlation; one of the paper's six,
        ``'cholesky2'``, ``'cholesky3'``, ``'cholesky3+eps'``, ``'fs2'``, ``'fs3'`` and
        ``'fs3+eps'``; or a whitener that is exact but not compact,
        ``'exact-cholesky'`` or ``'exact-fs'``.
    shape
        ``(n_perp, n_par)`` for a grid flattened with its last axis fastest; None for 1-D.
    scale
        What each bin is divided by before the kernel acts: ``'sigma'``, a vector (the paper
        uses the mean), or None. ``'symmetric'`` smooths σ first, to remove its noise.
    data
        The measured vector. With it, rows are scaled to leave a smooth envelope of the data
        unchanged, in place of ``scale``, so that the transformed curve follows the original.
        This changes neither the correlations nor χ². ``'symmetric'`` does not use it: to keep
        the curve in place, apply the transform about a reference.
    blocks
        For stacked 1-D statistics such as ξ0, ξ2, ξ4: how many equal blocks there are, or
        the length of each. Every block gets its own kernel, and no bin mixes with another block.
    select
        The range of bins to keep, as a slice: of every block, or of the grid's first axis.
        A sequence gives one slice per block, or one per axis; for a single block, several ranges.
        A boolean mask picks any bins, and those on either side of a gap become neighbours.
    samples
        The independent realisations behind ``cov``, ``(n_samples, n_bins)``. With them,
        ``'auto'`` chooses its size by cross-validation. It and ``'symmetric'`` then work with
        fewer of them than bins.
    n_samples
        Their number alone, with which ``'auto'`` uses an information criterion.
    direction
        Whether ``'auto'`` and the Cholesky kernels draw on later bins, ``'forward'``, or on
        earlier ones, ``'backward'``, as the paper's equations for w do. The other methods draw on
        both sides, and are the same either way.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if direction not in DIRECTIONS:
        raise ValueError(f"direction must be 'forward' or 'backward', not {direction!r}")
    bins = select_bins(cov, shape, blocks, select)
    draws = None if samples is None else _draws(samples, bins.selected, n_samples)
    signal = None if data is None else selected_vector(data, bins.selected, "the data vector")
    count = n_samples if draws is None else len(draws)
    _check_count(count, method, len(bins.cov))
    check_definite(correlation(bins.cov), singular_ok=count is not None and count <= len(bins.cov))

    divisor = prewhitening(scale, bins, smooth=method == "symmetric")
    backward, prewhitened = direction == "backward", scale is not None
    kernel = _choose_kernel(method, bins, divisor, draws, count, backward, prewhitened)
    matrix, normalised = scale_rows(
        kernel.matrix, bins, divisor, data=signal, even=method == "symmetric"
    )

    transformed = matrix @ bins.cov @ matrix.T
    return Transform(
        method=method,
        parameters=kernel.parameters,
        shape=bins.grid,
        blocks=tuple(map(math.prod, bins.shapes)),
        matrix=matrix,
        covariance=(transformed + transformed.T) / 2,
        scale=divisor,
        selected=bins.selected,
        normalised=normalised,
    )


def _choose_kernel(
    method: str,
    bins: Bins,
    divisor: Array,
    draws: Array | None,
    count: int | None,
    backward: bool,
    prewhitened: bool,
) -> Kernel:
    """One kernel for each block, fitted to the prewhitened covariance."""
    n_bins = len(bins.cov)
    white = bins.cov / np.outer(divisor, divisor)
    budget = max(8, n_bins // 2)

    def of_block(name: str, shape: Shape, part: slice) -> Kernel:
        cov = white[part, part]
        if name == "auto":
            most = max(1, budget * len(cov) // n_bins)
            rows = None if draws is None else draws[:, part] / divisor[part]
            return auto_kernel(cov, shape, most, rows, count, backward=backward)
        if name in VARIANTS:
            return compact(cov, shape, VARIANTS[name], backward=backward, prewhitened=prewhitened)
        if name.startswith("exact-"):
            return exact(cov, name.removeprefix("exact-"), backward=backward)
        return symmetric_kernel(cov, shape)

    def kernel_by(name: str) -> Kernel:
        return stacked([of_block(name, shape, part) for shape, part in bins.blocks()])

    def residual(kernel: Kernel) -> float:
        # Rounded, so that a tie goes to the regression.
        return round(mean_residual(kernel.matrix @ white @ kernel.matrix.T, bins.grid), 8)

    if method == "auto" and count is None and n_bins <= _SMALL:
        rivals = [k for k in map(kernel_by, VARIANTS) if len(k.parameters) <= budget]
        return min([kernel_by(method), *rivals], key=residual)
    return kernel_by(method)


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
    inverts = method not in ("auto", "symmetric")
    needed = n_bins + 1 if inverts else min(10, n_bins + 1)
    if count < needed:
        way_out = "; use more, fewer bins, or the method 'auto'" if inverts else ""
        raise ValueError(
            f"{method} needs at least {needed} realisations for {n_bins} bins, "
            f"but there are {count}{way_out}"
        )
