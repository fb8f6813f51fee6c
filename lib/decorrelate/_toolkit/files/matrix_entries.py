"""A matrix that is written with a row for each entry, after its indices or other labels."""

import math

import numpy as np

from ..._support.checks import Array, check_size
from .containers import Item
from .containers.text_rows import are_whole
from .reading import MATRIX_LABELS, Reading

_COSMOCOV_WIDTH = 10
# 'i j value', 'i j s_i s_j value', and CosmoCov's rows.
INDEXED_WIDTHS = (3, 5, _COSMOCOV_WIDTH)


def has_indices(table: Array) -> bool:
    """Whether the first two columns could number the rows and columns of a matrix."""
    if table.shape[1] not in INDEXED_WIDTHS:
        return False
    indices = table[:, :2]
    if not are_whole(indices) or indices.min() < 0:
        return False
    has_diagonal = (indices[:, 0] == indices[:, 1]).any()
    return bool(has_diagonal)


def from_entries(table: Array, item: Item) -> Reading:
    """The matrix by its indices or, if they prove to be none, by its labels."""
    try:
        return _from_indexed_rows(table)
    except ValueError:
        labelled = from_labelled_rows(table, item)
        if labelled is None:
            raise
        return labelled


def _from_indexed_rows(table: Array) -> Reading:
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


def from_labelled_rows(table: Array, item: Item) -> Reading | None:
    """The matrix whose entries follow the labels of two bins, such as 'l_a l_b s_a s_b value'.

    The bins are in the order in which they first appear. None if the table is no such thing.
    """
    labels, is_word = _label_columns(table, item)
    width = labels.shape[1]
    if width % 2 or not np.isfinite(labels).all():
        return None

    # The two bins' labels take turns, or all of the first bin's come first.
    columns = np.arange(width)
    for first, second in [(columns[::2], columns[1::2]), np.split(columns, 2)]:
        pairs = _bin_numbers(labels[:, first], labels[:, second])
        if pairs is None or is_word[first].all():
            continue
        rows, others = pairs
        _, first_entries = np.unique(rows, return_index=True)
        matrix = _filled(rows, others, table[:, -1], len(first_entries), first_index=0)
        return _with_separations(matrix, labels[first_entries][:, first], is_word[first])
    return None


def _label_columns(table: Array, item: Item) -> tuple[Array, np.ndarray]:
    """Every column before the values, with numbers for words; and which of them are words."""
    labels = table[:, :-1]
    is_word = np.zeros(labels.shape[1], dtype=bool)
    if item.words is None:
        return labels, is_word
    for place, words in zip(item.skipped, item.words.T, strict=True):
        if place <= labels.shape[1]:  # and not after the values
            labels = np.insert(labels, place, words, axis=1)
            is_word = np.insert(is_word, place, True)
    return labels, is_word


def _bin_numbers(first: Array, second: Array) -> tuple[np.ndarray, np.ndarray] | None:
    """The row and column of each entry. None unless these are all of a square or a triangle."""
    numbers: dict[tuple, int] = {}
    for label in map(tuple, first.tolist()):
        numbers.setdefault(label, len(numbers))
    n_bins = len(numbers)
    if len(first) not in (n_bins**2, n_bins * (n_bins + 1) // 2):
        return _bin_numbers_by_position(first, second)

    rows = np.array([numbers[tuple(label)] for label in first.tolist()])
    columns = np.array([numbers.get(tuple(label), -1) for label in second.tolist()])
    are_distinct = len(np.unique(rows * n_bins + columns)) == len(rows)
    if columns.min() < 0 or not are_distinct or n_bins < 2:
        return None
    return rows, columns


def _bin_numbers_by_position(first: Array, second: Array) -> tuple[np.ndarray, np.ndarray] | None:
    """Stacked statistics may repeat their labels, if a whole matrix is written row after row."""
    n_bins = math.isqrt(len(first))
    if n_bins**2 != len(first):
        return None
    rows, columns = np.divmod(np.arange(len(first)), n_bins)
    of_each_bin = second[:n_bins]
    if np.array_equal(first, of_each_bin[rows]) and np.array_equal(second, of_each_bin[columns]):
        return rows, columns
    return None


def _with_separations(matrix: Array, labels: Array, is_word: np.ndarray) -> Reading | None:
    """The numeric label with most values is the separation, and the others name the statistic."""
    variety = np.array([len(np.unique(column)) for column in labels.T])
    variety[is_word] = 0
    place = np.flatnonzero(variety == variety.max())[-1]
    x = labels[:, place]
    if labels.shape[1] == 1 and (np.diff(x) == 1).all():
        return None  # these are indices after all, from a file whose start is missing

    statistics = np.delete(labels, place, axis=1)
    starts = np.flatnonzero(np.diff(statistics, axis=0).any(axis=1)) + 1
    lengths = np.diff([0, *starts, len(x)])
    labelled = Reading(matrix, "rows labelled by separation", x=x, x_kind=MATRIX_LABELS)
    if lengths.min() < 2:  # the statistics take turns
        return labelled
    return labelled._replace(blocks=tuple(lengths.tolist()))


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
