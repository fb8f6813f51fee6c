"""A covariance matrix from any of the layouts in which people publish one."""

import math
import re
from pathlib import Path

import numpy as np
import scipy.linalg

from ..._support.checks import MAX_BINS, Array, check_size
from ..._support.files import PathLike
from ..._support.matrices import as_covariance, check_definite, is_symmetric
from .containers import Item, open_source
from .standards import standard_covariance
from .vectors import Vectors

LAYOUTS = ("square", "lower", "upper", "indexed")
COVARIANCE = r"co|cov(ar|ariance)?_?(mat|matrix)?"  # the usual names of the array
SAY_KIND = "give `samples='independent'`, jackknife or bootstrap"
_INVERSE = r"inv(erse)?[\W_]*cov|cov[a-z]*[\W_]*inv|(?<![a-z])(icov|c_?inv|precision[\W_]*mat)"
_INDEXED_WIDTHS = 3, 5, 10


def read_matrix(
    path: PathLike, key: str | None, layout: str | None, decimal: str | None, inverse: bool
) -> Vectors:
    """The covariance, and how it was found."""
    if layout not in (None, *LAYOUTS):
        raise ValueError(f"`layout=` must be one of {', '.join(LAYOUTS)}, not {layout!r}")
    with open_source(path, decimal, columns_are_bins=True) as source:
        if not key and (matrix := standard_covariance(source)) is not None:
            name, found = "", Vectors(matrix, "as sacc lays it out")
        else:
            name = source.find(
                key,
                f".*({_INVERSE}).*|precision" if inverse else COVARIANCE,
                lambda item: len(item.shape) == 2 and item.shape[0] == item.shape[1],
                lambda item: len(item.shape) == 2,
            )
            found = _matrix(source.items[name], layout)
        cov = _inverted(found.values) if inverse else found.values
    if any(re.search(f"{_INVERSE}|^precision", text.lower()) for text in (Path(path).name, name)):
        found = found._replace(called_inverse="name")
    elif re.search(_INVERSE, str(source.header(name).get("comment", "")).lower()):
        found = found._replace(called_inverse="header")
    origin = f"{path}{source.where(name)}, {found.origin}" + ", inverted" * inverse
    return found._replace(values=cov, origin=origin, flipped=bool(inverse)).with_blocks()


def _inverted(precision: Array) -> Array:
    """A bin that was given no weight, by a row of zeros, stays empty."""
    weighted = precision.any(axis=0)
    part = np.ix_(weighted, weighted)
    kept = as_covariance(precision[part])
    scale = np.sqrt(np.outer(np.diag(kept), np.diag(kept)))  # so that units cost no digits
    check_definite(kept / scale)
    cov = np.zeros_like(precision)
    cov[part] = np.linalg.inv(kept / scale) / scale
    return (cov + cov.T) / 2


def _matrix(item: Item, layout: str | None) -> Vectors:
    """The matrix, and its layout in words."""
    shape = item.shape
    if len(shape) == 4 and shape[:2] == shape[2:]:  # the covariance of a grid, not flattened
        shape = (math.prod(shape[:2]),) * 2
    if len(shape) > 2 and shape[0] == 1:  # a matrix in one cell of a table
        shape = shape[1:]
    if len(shape) == 3 and shape[1] == shape[2] and shape[0] * shape[1] <= MAX_BINS:
        shape = shape[0] * shape[1], shape[2]  # one matrix below another
    if len(shape) > 2:
        raise ValueError(
            f"an array of shape {shape} is not a covariance; if it holds realisations, {SAY_KIND}"
        )
    if len(shape) == 1 or shape[1] not in _INDEXED_WIDTHS or shape[0] > MAX_BINS**2:
        check_size(math.isqrt(math.prod(shape)))
    values = item.load().reshape(shape)
    if values.size < 3:
        raise ValueError("there are too few numbers for a covariance of two bins")
    lengths = item.lengths
    if lengths is not None:
        values, lengths = _without_size(values, lengths)
    elif values.shape[1:] == (1,) and _symmetric(_as_square(values[1:])):
        values, lengths = _without_size(values.ravel(), np.ones(len(values), dtype=int))
    if layout is None and (stack := _from_stack(values, lengths)):
        return stack
    if values.ndim == 2 and min(values.shape) > 1:
        return _from_table(values, layout)
    return _from_stream(values.ravel(), lengths, layout, item.odd_line)


def _without_size(values: Array, lengths: np.ndarray) -> tuple[Array, np.ndarray | None]:
    """Drop a first line that gives the number of bins."""
    first, rest, others = values[: lengths[0]], values[lengths[0] :], lengths[1:]
    regular = (others == others[0]).all()
    n = first[0]
    counts = np.array([n * n, n * (n + 1) / 2])
    holds = rest.size in counts or (
        regular and others[0] in _INDEXED_WIDTHS and len(others) in counts
    )
    if len(first) <= 2 and (first == n).all() and n > 1 and n % 1 == 0 and holds:
        return (rest.reshape(len(others), -1), None) if regular else (rest, others)
    return values, lengths


def _from_stack(values: Array, lengths: np.ndarray | None) -> Vectors | None:
    """Symmetric matrices, one below another, as the blocks of one. None for anything else."""
    widths = [values.size // len(values)] * len(values) if lengths is None else lengths.tolist()
    squares, rest = [], values.ravel()
    while widths and (n := widths[0]) > 1 and widths[:n] == [n] * n and n * n < values.size:
        squares.append(rest[: n * n].reshape(n, n))
        if not is_symmetric(squares[-1], least=2):
            return None
        widths, rest = widths[n:], rest[n * n :]
    if widths:
        return None
    check_size(sum(sizes := tuple(map(len, squares))))
    origin = f"{len(sizes)} square matrices, one below another, taken as uncorrelated blocks"
    return Vectors(scipy.linalg.block_diag(*squares), origin, blocks=sizes)


def _from_table(table: Array, layout: str | None) -> Vectors:
    rows, columns = table.shape
    if layout == "indexed" or (layout is None and _has_indices(table) and not _symmetric(table)):
        return _from_indices(table)
    if columns == rows + 1 and _rising(table[:, 0]) and _symmetric(table[:, 1:]):
        return Vectors(table[:, 1:], "a square matrix beside labels")
    if rows == columns + 1 and _rising(table[0]) and _symmetric(table[1:]):
        return Vectors(table[1:], "a square matrix under labels")
    if rows == columns:
        return _from_square(table, layout)
    if layout is None and not _symmetric(_as_square(table.ravel())):
        raise ValueError(
            f"a table of {rows} rows and {columns} columns is not a covariance in any known "
            f"layout. If its rows are realisations, {SAY_KIND}; if it is a triangle wrapped over "
            "lines, give `layout='lower'` or upper"
        )
    return _from_stream(table.ravel(), None, layout)


def _from_square(table: Array, layout: str | None) -> Vectors:
    corner_is_empty = not table[0, 0] > 0
    if corner_is_empty and _rising(table[0, 1:]) and np.array_equal(table[0, 1:], table[1:, 0]):
        table = table[1:, 1:]
    if layout is None and len(table) > 2:
        halves = table[np.tril_indices(len(table), -1)], table[np.triu_indices(len(table), 1)]
        lower, upper = (half.any() and not np.isnan(half).all() for half in halves)
        if lower != upper:
            half = "lower" if lower else "upper"
            guess = (
                f"only the {half} triangle is filled, so it is mirrored; "
                f"confirm that it is a covariance, and not a factor, with `layout={half!r}`"
            )
            return _from_square(table, half)._replace(guesses=(guess,))
    if layout in ("lower", "upper"):
        return _from_stream(table[_triangle(len(table), layout)], None, layout)
    return Vectors(table, "a square matrix")


def _from_stream(
    values: Array, lengths: np.ndarray | None, layout: str | None, odd_line: str = ""
) -> Vectors:
    side = (math.isqrt(8 * values.size + 1) - 1) // 2
    triangular = side * (side + 1) // 2 == values.size
    if layout is None and lengths is not None:
        if np.array_equal(lengths, np.arange(1, side + 1)):
            layout = "lower"
        elif np.array_equal(lengths, np.arange(side, 0, -1)):
            layout = "upper"
    square = _as_square(values)
    if square is not None and (
        layout == "square" or (layout is None and (not triangular or _symmetric(square)))
    ):
        return Vectors(square, "a square matrix, row after row")
    if triangular and layout in ("lower", "upper"):
        return Vectors(_mirrored(values, side, layout), f"the {layout} triangle")
    fault = f" ({odd_line})" if odd_line else ""
    if triangular and layout is None:
        readings = {half: _mirrored(values, side, half) for half in ("lower", "upper")}
        valid = [half for half, matrix in readings.items() if _definite(matrix)]
        if len(valid) == 1 or (valid and np.array_equal(readings["lower"], readings["upper"])):
            return Vectors(readings[valid[0]], f"the {valid[0]} triangle")
        if valid or not odd_line:
            raise ValueError(
                f"these {values.size} numbers could be the lower or the upper triangle of "
                f"{side} bins; say which with `layout=`"
            )
    wanted = "a square matrix or a triangle" if layout is None else f"the layout {layout!r}"
    raise ValueError(
        f"{values.size} numbers do not make {wanted}{fault}; "
        "check that no line or value is missing, and that the file holds one table"
    )


def _has_indices(table: Array) -> bool:
    if table.shape[1] not in _INDEXED_WIDTHS or not np.isfinite(index := table[:, :2]).all():
        return False
    return bool((index % 1 == 0).all() and index.min() >= 0 and (index[:, 0] == index[:, 1]).any())


def _from_indices(table: Array) -> Vectors:
    if not _has_indices(table):
        raise ValueError(
            "indexed rows must be 'i j value', 'i j s_i s_j value' or CosmoCov's ten columns, "
            "with i and j whole"
        )
    first = int(table[:, :2].min())
    if first > 1:
        raise ValueError(f"the indices start at {first}, but must start at 0 or 1")
    n = int(table[:, :2].max()) + 1 - first
    check_size(n)
    i, j = table[:, :2].T.astype(int) - first
    matrix, given = np.zeros((n, n)), np.zeros((n, n), dtype=bool)
    cosmocov = table.shape[1] == 10  # whose rows end in a Gaussian and a non-Gaussian part
    entries = table[:, -2:].sum(axis=1) if cosmocov else table[:, -1]
    matrix[i, j], given[i, j] = entries, True
    if given.sum() < len(table):
        raise ValueError("an index pair is repeated; number the bins of stacked blocks straight on")
    if len(missing := np.argwhere(~(given | given.T)) + first):
        raise ValueError(
            f"there is no row for the entry {tuple(missing[0].tolist())} of {n} bins; "
            "check that the file is whole, and list zeros too"
        )
    matrix = np.where(given, matrix, matrix.T)
    if not cosmocov:
        return Vectors(matrix, "indexed rows")
    angles = np.empty(n)
    angles[i] = table[:, 2]
    return Vectors(matrix, "CosmoCov's rows, with the last two columns summed", x=angles)


def _triangle(n: int, half: str) -> tuple[np.ndarray, ...]:
    return np.tril_indices(n) if half == "lower" else np.triu_indices(n)


def _mirrored(values: Array, n: int, half: str) -> Array:
    matrix = np.empty((n, n))
    matrix[_triangle(n, half)] = matrix.T[_triangle(n, half)] = values
    return matrix


def _as_square(values: Array) -> Array | None:
    side = math.isqrt(values.size)
    return values.reshape(side, side) if side * side == values.size else None


def _symmetric(table: Array | None) -> bool:
    """Symmetric to the precision of print, apart from NaN."""
    if table is None or table.shape[0] != table.shape[1]:
        return False
    sigma = np.sqrt(np.abs(np.diag(table)))
    with np.errstate(invalid="ignore"):
        return not (np.abs(table - table.T) > 1e-2 * np.outer(sigma, sigma)).any()


def _definite(matrix: Array) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 0)


def _rising(labels: Array) -> bool:
    return len(labels) > 1 and bool((np.diff(labels) > 0).all())
