"""Other ways to scale a kernel's rows than to sum to one. None changes any correlation."""

import math

import numpy as np

from ..._support.checks import Array
from ..._transforms.method import MIN_ROW_SUM
from .bins import SelectedBins
from .grids import distances, polynomials

_ENVELOPE_DEGREE = 3
_SAFE_GAIN = 0.1  # dividing a row by this much or more is never refused
# The most by which the growth of the error bars may differ between neighbours, when evened out.
_MAX_STEP = 1.6


def gains_on_envelope(kernel: Array, data: Array, bins: SelectedBins, divisor: Array) -> Array:
    """What to divide each row by, so that it leaves a smooth envelope of the data unchanged."""
    envelope = _envelope(data, bins) / np.abs(divisor)
    gains = kernel @ envelope / envelope

    # A steep envelope can cancel in a row, whose error bar would then be huge.
    row_sums = kernel.sum(axis=1)
    least_gain = np.clip(row_sums / 2, MIN_ROW_SUM, _SAFE_GAIN)
    return np.where(gains >= least_gain, gains, row_sums)


def _envelope(data: Array, bins: SelectedBins) -> Array:
    """A smooth, positive curve that follows |data| where it is well measured, and σ elsewhere."""
    log_significance = np.log(np.hypot(1, data / bins.sigma))
    for shape, block in bins.blocks():
        basis = polynomials(shape, _ENVELOPE_DEGREE).values
        coefficients = np.linalg.lstsq(basis, log_significance[block], rcond=None)[0]
        log_significance[block] = basis @ coefficients
    return bins.sigma * np.exp(log_significance)


def evening_factors(errors: Array, bins: SelectedBins) -> Array:
    """Factors for the rows that bound the growth of the bars, with no step above `_MAX_STEP`."""
    growth = errors / bins.sigma
    evened = np.empty_like(growth)
    for shape, block in bins.blocks():
        # Independent bins need no growth, and n bins that move as one need √n.
        most_growth = 1.5 * math.sqrt(math.prod(shape))
        level = np.log(np.clip(growth[block], 1, most_growth))

        # Take the middle of the nearest curves, below and above, that have no larger step.
        allowed = np.log(_MAX_STEP) * distances(shape)
        below = (level + allowed).min(axis=1)
        above = (level - allowed).max(axis=1)
        evened[block] = np.exp((below + above) / 2)
    return evened / growth
