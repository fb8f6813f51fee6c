"""Products with a kernel, which skip its zeros if it is large."""

import numpy as np
from scipy import sparse

from .._support.checks import Array

LARGE = 400  # bins


def times(kernel: Array, matrix: Array) -> Array:
    """``kernel @ matrix``. A kernel that is sparse but for a pedestal has that in its corner."""
    pedestal = kernel[-1, 0]
    if len(kernel) < LARGE or np.mean(kernel != pedestal) > 0.06:
        return kernel @ matrix
    product = sparse.csr_array(kernel - pedestal) @ matrix
    product += pedestal * matrix.sum(axis=0)
    return product


def sandwich(kernel: Array, cov: Array) -> Array:
    """T C Tᵀ, the covariance that a kernel leaves."""
    return times(kernel, times(kernel, cov).T)
