"""The two exact whiteners as kernels. They leave no correlation, but are not compact."""

import numpy as np

from ..._support.checks import Array
from ..._transforms.method import Kernel, cholesky_whitener, fisher_square_root

EXACT_METHODS = ("exact-cholesky", "exact-fs")


def exact_kernel(cov: Array, method: str, backward: bool) -> Kernel:
    """A whitener with unit diagonal, which has one parameter for each pair of bins."""
    rows, columns = np.triu_indices(len(cov), 1)
    if method == "exact-fs":
        whitener = fisher_square_root(cov)
    else:
        whitener = cholesky_whitener(cov, backward)
        if backward:
            rows, columns = np.tril_indices(len(cov), -1)

    matrix = whitener / np.diag(whitener)[:, None]  # only rows can be scaled without spoiling it
    parameters = {}
    for row, column in zip(rows, columns, strict=True):
        parameters[f"{row},{column}"] = float(matrix[row, column])
    return Kernel(matrix, parameters)
