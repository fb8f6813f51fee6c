"""A search for the rows of a jackknife that were given as independent mocks.

A mean of N mocks is smooth from bin to bin. A jackknife's mean has the survey's own noise, which
is √N times the scatter of its rows. Fourth differences remove what is smooth, and leave the noise.
"""

import numpy as np

from ..._support.checks import Array
from .order import BinOrder

_MIN_DIFFERENCES = 6  # which one block of ten bins gives
_TINY = 1e-300  # keeps a divisor above zero

# A jackknife's median roughness is about 0.67 √N. Far more than that is the signal's own.
_LEAST_ROUGHNESS = 0.25
_MOST_ROUGHNESS = 3.0


def jackknife_warning(table: Array, order: BinOrder) -> str:
    """A warning if the rows' mean is as rough as a jackknife's would be; otherwise ''."""
    blocks = [table[:, bins] for bins in order.blocks]
    if not _scatter_is_smooth(blocks):
        return ""  # where σ is not smooth either, as for bins in no order, nothing can be told

    root_count = np.sqrt(len(table))
    roughness = np.median(np.concatenate([_least_roughness(block) for block in blocks]))
    if not _LEAST_ROUGHNESS < roughness / root_count < _MOST_ROUGHNESS:
        return ""
    return (
        "the rows' mean is far rougher from bin to bin than they scatter, as a jackknife's is. If "
        f"they are one, give `kind='jackknife'`, or errors are {root_count:.0f} times too small. "
        "Independent mocks of a precise and jagged signal can look the same"
    )


def _scatter_is_smooth(blocks: list[Array]) -> bool:
    """Whether there are enough bins, and log σ is as smooth along them as its noise allows."""
    by_block = []
    for block in blocks:
        log_sigma = np.log(block.std(axis=0, keepdims=True))
        by_block.append(_fourth_differences(log_sigma))
    differences = np.hstack(by_block)
    if differences.size < _MIN_DIFFERENCES:
        return False

    noise = 8 / np.sqrt(len(blocks[0]))
    return bool(np.median(np.abs(differences)) <= 0.3 + noise)


def _least_roughness(block: Array) -> Array:
    """The roughness of the values or of their logarithms, whichever is less at each place.

    A steep curve has large differences of its own, but its logarithm has not. Noise is rough
    either way. A bin whose rows differ in sign has no logarithm, and is judged by its values.
    """
    has_one_sign = (block > 0).all(axis=0) | (block < 0).all(axis=0)
    logs = np.log(np.where(has_one_sign, np.abs(block), np.nan))
    return np.fmin(_roughness(block), _roughness(logs))


def _roughness(block: Array) -> Array:
    """The size of the mean's fourth differences, in units of their scatter among the rows."""
    differences = _fourth_differences(block)
    with np.errstate(over="ignore"):  # a difference that never varies is infinitely rough
        return np.abs(differences.mean(axis=0)) / (differences.std(axis=0) + _TINY)


def _fourth_differences(block: Array) -> Array:
    """Those of each row of ``(n_rows, *shape)``, along the longest axis of the shape."""
    longest_axis = 1 + int(np.argmax(block.shape[1:]))
    return np.diff(block, 4, axis=longest_axis).reshape(len(block), -1)
