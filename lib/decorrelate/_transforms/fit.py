"""From a covariance to a transform: select, prewhiten, fit a kernel per block, normalise."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.checks import Array, check_definite, real_array, selected_samples, unit_diagonal
from .auto import auto_kernel
from .bins import select_bins
from .diagnostics import residual
from .joint import whitened
from .kernels import VARIANTS, Kernel, compact, exact, reduced, stacked
from .layout import Selection
from .products import sandwich
from .scales import evening, prewhitening, scale_rows
from .smoothing import smooth_sigma
from .stencil import Shape
from .symmetric import symmetric_kernel
from .transform import Transform

_SYMMETRIC = ("symmetric", "joint")
METHODS = ("auto", *_SYMMETRIC, *VARIANTS, "exact-cholesky", "exact-fs")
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
        ``'symmetric'``, which keeps features in place and is the one to draw; ``'joint'``, which
        goes on to remove all that is left, between blocks too, and is not compact; ``'auto'``,
        which is one-sided and leaves a little less than ``'symmetric'``; one of the paper's six,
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
        the length of each. Every block gets its own kernel, and only ``'joint'`` mixes blocks.
    select
        The range of bins to keep, as a slice: of every block, or of the grid's first axis.
        A sequence gives one slice per block, or one per axis; for a single block, several ranges.
        A boolean mask picks any bins, and those on either side of a gap become neighbours.
    samples
        The independent realisations behind ``cov``, ``(n_samples, n_bins)``. With them,
        ``'auto'`` chooses its size by cross-validation. It and ``'symmetric'`` then work with
        fewer of them than bins.
    n_samples
        Their number alone, with which ``'auto'`` uses an information criterion. Given neither,
        ``'joint'`` takes ``cov`` as exact; given either, it allows for the noise in it.
    direction
        Whether ``'auto'`` and the Cholesky kernels draw on later bins, ``'forward'``, or on
        earlier ones, ``'backward'``, as the paper's equations for w do. The other methods draw on
        both sides, and are the same either way.
    """
    problem = Problem(cov, shape, scale, data, blocks, select, samples, n_samples, direction)
    return problem.fit(method)


class Problem:
    """The arguments of `fit`, checked once, to which any number of methods can be fitted."""

    def __init__(
        self,
        cov: ArrayLike,
        shape: Sequence[int] | None = None,
        scale: ArrayLike | str | None = "sigma",
        data: ArrayLike | None = None,
        blocks: int | Sequence[int] | None = None,
        select: Selection = None,
        samples: ArrayLike | None = None,
        n_samples: int | None = None,
        direction: str = "forward",
    ) -> None:
        _check_choice("direction", direction, DIRECTIONS)
        self.bins = bins = select_bins(cov, shape, blocks, select)
        self._draws = None if samples is None else _draws(samples, bins.selected, n_samples)
        self._data = None if data is None else bins.vector(data, "the data vector")
        self.count = n_samples if self._draws is None else len(self._draws)
        if not isinstance(self.count, int | np.integer | None):
            raise ValueError(f"n_samples must be a whole number, not {self.count!r}")
        self.singular = self.count is not None and self.count <= len(bins.cov)
        check_definite(unit_diagonal(bins.cov), singular_ok=self.singular)
        self._scale, self._backward = scale, direction == "backward"
        self._divisor = prewhitening(scale, bins)
        self._white = bins.cov / np.outer(self._divisor, self._divisor)
        self._budget = max(8, len(bins.cov) // 2)  # of auto's weights
        self._roots: dict[tuple, Array] = {}  # by factor and block, since three kernels share one

    def fit(self, method: str) -> Transform:
        """The kernel in the caller's units, with its rows scaled."""
        _check_choice("method", method, METHODS)
        bins, divisor, even = self.bins, self._divisor, method in _SYMMETRIC
        _check_count(self.count, method, len(bins.cov))
        if even:
            divisor = smooth_sigma(bins) if isinstance(self._scale, str) else divisor
            white = bins.cov / np.outer(divisor, divisor)
            parts = bins.blocks("fitting")
            kernel = stacked([symmetric_kernel(white[part, part], shape) for shape, part in parts])
        else:
            kernel = self.kernel(method)
        matrix, normalised = scale_rows(kernel.matrix, bins, divisor, data=self._data, even=even)
        after = sandwich(matrix, bins.cov)
        if even:
            factors = evening(np.sqrt(np.diag(after)), bins)
            matrix, after = matrix * factors[:, None], after * np.outer(factors, factors)
        if method == "joint":
            matrix, after = whitened(matrix, after, self.count, len(kernel.parameters))
        return Transform(
            method=method,
            parameters=kernel.parameters,
            shape=bins.grid,
            blocks=tuple(map(math.prod, bins.shapes)),
            matrix=matrix,
            covariance=(after + after.T) / 2,
            scale=divisor,
            selected=bins.selected,
            normalised=normalised,
            _n_samples=None if self.count is None else int(self.count),
        )

    def kernel(self, method: str) -> Kernel:
        """The kernel for the prewhitened covariance, by a method not in `_SYMMETRIC`."""
        parts = self.bins.blocks("fitting")
        kernel = stacked([self._of_block(method, shape, part) for shape, part in parts])
        if method != "auto" or self.count is not None or len(self._white) > _SMALL:
            return kernel
        rivals = [k for k in map(self.kernel, VARIANTS) if len(k.parameters) <= self._budget]
        left = [residual(self.left_by(k), self.bins.grid) for k in (kernel, *rivals)]
        return (kernel, *rivals)[np.round(left, 8).argmin()]  # a tie goes to the regression

    def left_by(self, kernel: Kernel) -> Array:
        """The correlations after a kernel, which no scaling of its rows will change."""
        return unit_diagonal(sandwich(kernel.matrix, self._white))

    def _of_block(self, method: str, shape: Shape, part: slice) -> Kernel:
        cov, backward = self._white[part, part], self._backward
        if method == "auto":
            most = max(1, self._budget * len(cov) // len(self._white))
            rows = None if self._draws is None else self._draws[:, part] / self._divisor[part]
            return auto_kernel(cov, shape, most, rows, self.count, backward=backward)
        if method not in VARIANTS:
            return exact(cov, method.removeprefix("exact-"), backward=backward)
        variant = VARIANTS[method]
        if (key := (variant.factor, part.start)) not in self._roots:
            scaled = self._scale is not None
            self._roots[key] = reduced(cov, variant.factor, backward=backward, prewhitened=scaled)
        return compact(cov, shape, variant, backward=backward, root=self._roots[key])


def _check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")


def _draws(samples: ArrayLike, selected: NDArray[np.bool_], n_samples: int | None) -> Array:
    table = real_array(samples, "the table of realisations")
    expected = (n_samples or len(np.atleast_1d(table)), selected.size)
    if table.shape != expected:
        raise ValueError(f"the realisations must have shape {expected}, not {table.shape}")
    return selected_samples(table, selected)


def _check_count(count: int | None, method: str, n_bins: int) -> None:
    inverts = method not in ("auto", *_SYMMETRIC)
    needed = n_bins + 1 if inverts else min(10, n_bins + 1)
    if count is not None and count < needed:
        way_out = "; use more, fewer bins, or the method 'auto'" if inverts else ""
        raise ValueError(
            f"{method} needs at least {needed} realisations for {n_bins} bins, "
            f"but there are {count}{way_out}"
        )
