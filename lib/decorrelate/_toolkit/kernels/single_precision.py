"""A short cut for large matrices, where six digits are ample."""

import numpy as np

from ..._support.checks import Array
from ..._transforms import products


def single_if_large(matrix: Array) -> Array:
    """A large matrix in single precision, and a small one as it is."""
    if len(matrix) < products.LARGE:
        return matrix
    return (matrix + 1e-12).astype(np.float32)  # the floor keeps out subnormals, which are slow
