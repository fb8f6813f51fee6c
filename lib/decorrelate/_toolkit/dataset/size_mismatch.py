"""A data vector with other bins than its covariance: which of its rows the covariance is of."""

import numpy as np

from ..._support.checks import Array, Mask
from ..files.columns import matching_rows
from ..files.reading import MATRIX_LABELS, Reading
from .error_bars import errors_of

_SAME_SEPARATIONS = 0.01  # relative


def size_mismatch_error(data: Reading, matrix: Reading) -> ValueError:
    """The error, with the likeliest ways out."""
    return ValueError(
        f"{data.n_bins} values were read from {data.origin}, but the covariance has "
        f"{matrix.n_bins} bins; {_advice(data, matrix)}"
    )


def about_selected_rows(data: Reading, matrix: Reading, paired: Mask) -> list[str]:
    """A covariance of only some rows may be of other ones than those that it is ``paired`` with."""
    ranges, evidence = _rows_of_covariance(data, matrix)
    if not ranges:
        return []

    masks = []
    for rows, length in zip(ranges, data.block_lengths, strict=True):
        mask = np.zeros(length, dtype=bool)
        mask[rows] = True
        masks.append(mask)
    if np.array_equal(np.concatenate(masks), paired):
        return []
    return [
        f"the covariance is paired with the selected rows, but its {evidence} are those of other "
        f"rows of the data; to take those, give `select={_as_option(ranges)!r}`"
    ]


def _advice(data: Reading, matrix: Reading) -> str:
    give_columns = "give `columns=` for a file: the separations, then the values"
    if data.n_bins < matrix.n_bins:
        return f"repeat `data=` for each block, or {give_columns}"

    ranges, evidence = _rows_of_covariance(data, matrix)
    if ranges:
        return (
            f"its {evidence} are those of some of the rows, which `select={_as_option(ranges)!r}` "
            "keeps"
        )
    if data.advice:
        return data.advice

    lengths = data.block_lengths
    n_extra, remainder = divmod(data.n_bins - matrix.n_bins, len(lengths))
    has_extra_blocks = len(lengths) > 1 and matrix.n_bins % lengths[0] == 0
    if remainder or has_extra_blocks:
        return give_columns
    return (
        f"if each block has {n_extra} rows too many, say which to keep, from `select='{n_extra}:'` "
        f"for the last to `select=':-{n_extra}'` for the first; or {give_columns}"
    )


def _rows_of_covariance(data: Reading, matrix: Reading) -> tuple[list[slice], str]:
    """The rows of each block that the covariance matches, if any do, and in what they match."""
    if matrix.x_kind == MATRIX_LABELS and matrix.x is not None and data.x is not None:
        ranges = _matching_ranges(data, data.x, matrix, matrix.x, _SAME_SEPARATIONS)
        if ranges:
            return ranges, "separations"
    if data.errors is not None:
        return _matching_ranges(data, data.errors, matrix, errors_of(matrix.values)), "errors"
    return [], ""


def _matching_ranges(
    data: Reading, column: Array, matrix: Reading, wanted: Array, tolerance: float = 0.05
) -> list[slice]:
    """In each of the data's blocks, the run of a column that the matrix's block has too."""
    n_blocks = len(data.block_lengths)
    if len(matrix.block_lengths) == n_blocks:
        wanted_blocks = np.split(wanted, np.cumsum(matrix.block_lengths)[:-1])
    elif matrix.n_bins % n_blocks == 0:
        wanted_blocks = np.split(wanted, n_blocks)
    else:
        return []

    ranges = []
    data_blocks = np.split(column, np.cumsum(data.block_lengths)[:-1])
    for block, wanted_block in zip(data_blocks, wanted_blocks, strict=True):
        rows = matching_rows(block, wanted_block, tolerance)
        if rows is None:
            return []
        ranges.append(rows)
    return ranges


def _as_option(ranges: list[slice]) -> str:
    """One range for all the blocks, or one for each."""
    texts = [f"{rows.start}:{rows.stop}" for rows in ranges]
    if len(set(texts)) == 1:
        return texts[0]
    return ",".join(texts)
