"""The two scales around a kernel: what divides each bin before it, and each row after it."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.checks import Array
from .._support.messages import listed
from .bins import Bins
from .kernels import MIN_ROW_SUM
from .regression import polynomials

# The most by which the growth of the error bars may differ between neighbours, when evened out.
_MAX_STEP = 1.6
_SAFE_GAIN = 0.1  # dividing a row by this much or more is never refused


def prewhitening(scale: ArrayLike | str | None, bins: Bins) -> Array:
    """What each selected bin is divided by."""
    if scale is None:
        return np.ones(len(bins.cov))
    if isinstance(scale, str):
        if scale != "sigma":
            raise ValueError(f"scale must be 'sigma', a vector or None, not {scale!r}")
        return bins.sigma
    vector = bins.vector(scale, "the prewhitening vector")
    if not vector.all():
        zeros = listed(np.flatnonzero(bins.selected)[vector == 0])
        raise ValueError(
            f"the prewhitening vector is zero in bins {zeros}; "
            "use the scale 'sigma' for a statistic that crosses zero"
        )
    return vector


def scale_rows(
    kernel: Array, bins: Bins, divisor: Array, *, data: Array | None, even: bool
) -> tuple[Array, NDArray[np.bool_]]:
    """The kernel in the caller's units, and a mask of the rows that could be normalised.

    A row's scale changes no correlation. Rows sum to one or, unless their error bars are to be
    made ``even``, are scaled to leave an envelope of the ``data`` unchanged.
    """
    sums = kernel.sum(axis=1)
    if data is not None and not even:
        preserved = _envelope(data, bins) / np.abs(divisor)
        gains = kernel @ preserved / preserved
        # A steep envelope can cancel in a row, whose error bar would then be huge.
        sums = np.where(gains >= np.clip(sums / 2, MIN_ROW_SUM, _SAFE_GAIN), gains, sums)
    normalised = sums >= MIN_ROW_SUM
    if not normalised.all():
        warnings.warn(
            f"the weights of transformed bins {listed(np.flatnonzero(~normalised))} sum to nearly "
            "zero or less, so they are not scaled to sum to one: they measure differences "
            "between bins, and follow the original curve only if applied about a reference. "
            "Their errors and χ² are valid",
            stacklevel=4,
        )
    sums = np.maximum(sums, MIN_ROW_SUM) if even else np.where(normalised, sums, 1.0)
    return kernel / sums[:, None] * divisor[:, None] / divisor, normalised


def _envelope(data: Array, bins: Bins) -> Array:
    """A smooth, positive curve that follows |data| where it is well measured, and σ elsewhere."""
    significance = np.log(np.hypot(1, data / bins.sigma))
    for shape, part in bins.blocks():
        basis = polynomials(shape, 3)[1]
        significance[part] = basis @ np.linalg.lstsq(basis, significance[part], rcond=None)[0]
    return bins.sigma * np.exp(significance)


def evening(errors: Array, bins: Bins) -> Array:
    """Factors for the rows that bound the growth of the bars, with no step above `_MAX_STEP`."""
    growth = errors / bins.sigma
    evened = np.empty_like(growth)
    for shape, part in bins.blocks():
        # Independent bins need no growth, and n bins that move as one need √n.
        level = np.log(np.clip(growth[part], 1, 1.5 * np.sqrt(np.prod(shape))))
        distance = sum(np.abs(axis.reshape(-1, 1) - axis.ravel()) for axis in np.indices(shape))
        allowed = np.log(_MAX_STEP) * distance
        # The nearest curves without a larger step, from either side.
        below, above = (level + allowed).min(axis=1), (level - allowed).max(axis=1)
        evened[part] = np.exp((below + above) / 2)
    return evened / growth
