"""Products with a kernel, which skip its repeated entries if it is large."""

import numpy as np
from scipy import sparse

from .._support.checks import Array

LARGE = 400  # bins, from which short cuts pay
_MOSTLY_UNIFORM = 1 / 16  # the greatest share of entries that may differ from the pedestal


def times(kernel: Array, matrix: Array) -> Array:
    """``kernel @ matrix``."""
    if len(kernel) < LARGE:
        return kernel @ matrix

    # A compact kernel is a sparse matrix plus a constant, which can be read in its far corner.
    pedestal = kernel[-1, 0]
    others = np.flatnonzero(kernel != pedestal)
    if len(others) > _MOSTLY_UNIFORM * kernel.size:
        return kernel @ matrix

    entries = np.divmod(others, kernel.shape[1])
    compact_part = sparse.csr_array((kernel[entries] - pedestal, entries), kernel.shape)
    product = compact_part @ matrix
    product += pedestal * matrix.sum(axis=0)
    return product


def sandwich(kernel: Array, cov: Array) -> Array:
    """T C Tᵀ, the covariance that a kernel leaves."""
    return times(kernel, times(kernel, cov).T)
