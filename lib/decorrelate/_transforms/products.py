"""Short cuts for large matrices: products that skip a kernel's zeros, and single precision."""

import numpy as np
from scipy import sparse

from .._support.checks import Array

LARGE = 400  # bins


def times(kernel: Array, matrix: Array) -> Array:
    """``kernel @ matrix``. A kernel that is sparse but for a pedestal has that in its corner."""
    pedestal = kernel[-1, 0]
    if len(kernel) < LARGE or len(others := np.flatnonzero(kernel != pedestal)) > kernel.size / 16:
        return kernel @ matrix
    where = np.divmod(others, kernel.shape[1])
    product = sparse.csr_array((kernel[where] - pedestal, where), kernel.shape) @ matrix
    product += pedestal * matrix.sum(axis=0)
    return product


def sandwich(kernel: Array, cov: Array) -> Array:
    """T C Tᵀ, the covariance that a kernel leaves."""
    return times(kernel, times(kernel, cov).T)


def rough(matrix: Array) -> Array:
    """A large matrix in single precision, where that is ample. The floor keeps out subnormals."""
    return matrix if len(matrix) < LARGE else (matrix + 1e-12).astype(np.float32)
