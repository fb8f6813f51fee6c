"""SciPy's k-d tree as a pair counter: slower than Corrfunc, but always there."""

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Array

_POINTS_AT_ONCE = 2000  # to bound the memory


def count_with_scipy(own: Array, near: Array, rp: Array, pi: Array) -> NDArray[np.int64]:
    """The ordered pairs between two (3, n) sets of points, by bin, without wrapping."""
    from scipy.spatial import KDTree

    # In these units the cylinder of pairs fits in a unit cube, with room for rounding.
    units = np.array([rp[-1], rp[-1], pi[-1]]) * (1 + 1e-6)
    near_tree = KDTree(near.T / units, balanced_tree=False)

    # There is a row and a column to spare on each side, for pairs that fall outside the edges.
    n_rows = len(rp) + 1
    n_columns = len(pi) + 1
    total = np.zeros(n_rows * n_columns, dtype=np.int64)

    n_batches = 1 + own.shape[1] // _POINTS_AT_ONCE
    for batch in np.array_split(own, n_batches, axis=1):
        tree = KDTree(batch.T / units, balanced_tree=False)
        pairs = tree.sparse_distance_matrix(near_tree, 1.0, p=np.inf, output_type="ndarray")
        dx, dy, dz = batch.take(pairs["i"], axis=1) - near.take(pairs["j"], axis=1)
        row = np.searchsorted(rp**2, dx**2 + dy**2, side="right")
        column = np.searchsorted(pi, np.abs(dz), side="right")
        total += np.bincount(row * n_columns + column, minlength=total.size)
    return total.reshape(n_rows, n_columns)[1:-1, 1:-1]
