"""A matrix that is written with a row for each entry."""

import numpy as np

from ..._support.checks import Array, check_size
from .reading import Reading

_COSMOCOV_WIDTH = 10
# 'i j value', 'i j s_i s_j value', and CosmoCov's rows.
INDEXED_WIDTHS = (3, 5, _COSMOCOV_WIDTH)


def has_indices(table: Array) -> bool:
    """Whether the first two columns could number the rows and columns of a matrix."""
    if table.shape[1] not in INDEXED_WIDTHS:
        return False
    indices = table[:, :2]
    if not np.isfinite(indices).all():
        return False
    are_whole = (indices % 1 == 0).all() and indices.min() >= 0
    has_diagonal = (indices[:, 0] == indices[:, 1]).any()
    return bool(are_whole and has_diagonal)


def from_indexed_rows(table: Array) -> Reading:
    """The matrix whose entries begin with their row and column, counted from 0 or from 1."""
    if not has_indices(table):
        raise ValueError(
            "indexed rows must be 'i j value', 'i j s_i s_j value' or CosmoCov's ten columns, "
            "with i and j whole"
        )
    first_index = int(table[:, :2].min())
    if first_index > 1:
        raise ValueError(f"the indices start at {first_index}, but must start at 0 or 1")
    n_bins = int(table[:, :2].max()) + 1 - first_index
    check_size(n_bins)
    rows = table[:, 0].astype(int) - first_index
    columns = table[:, 1].astype(int) - first_index

    if table.shape[1] != _COSMOCOV_WIDTH:
        matrix = _filled(rows, columns, table[:, -1], n_bins, first_index)
        return Reading(matrix, "indexed rows")

    entries = table[:, -2:].sum(axis=1)  # the Gaussian and the non-Gaussian part
    matrix = _filled(rows, columns, entries, n_bins, first_index)
    angles = np.empty(n_bins)
    angles[rows] = table[:, 2]
    return Reading(matrix, "CosmoCov's rows, with the last two columns summed", x=angles)


def _filled(
    rows: np.ndarray, columns: np.ndarray, entries: Array, n_bins: int, first_index: int
) -> Array:
    """The matrix with these entries, of which one triangle is enough."""
    is_given = np.zeros((n_bins, n_bins), dtype=bool)
    is_given[rows, columns] = True
    if is_given.sum() < len(entries):
        raise ValueError("an index pair is repeated; number the bins of stacked blocks straight on")

    missing = np.argwhere(~(is_given | is_given.T)) + first_index
    if len(missing):
        raise ValueError(
            f"there is no row for the entry {tuple(missing[0].tolist())} of {n_bins} bins; "
            "check that the file is whole, and list zeros too"
        )

    matrix = np.zeros((n_bins, n_bins))
    matrix[rows, columns] = entries
    return np.where(is_given, matrix, matrix.T)
