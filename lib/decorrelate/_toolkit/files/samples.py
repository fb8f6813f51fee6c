"""Realisations: a table of them, or a file for each."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.checks import Array, check_size
from ..._support.matrices import is_symmetric
from ..._support.progress import progress
from .containers import open_source
from .containers.dialect import decode
from .containers.text import mostly_rising
from .data import Picks, read_data
from .options import several
from .vectors import Vectors


def read_files(paths: Sequence[Path], picks: Picks) -> Vectors:
    """Each file is laid out as a data vector."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("a file is named twice, so the realisations would not be independent")
    first = read_data(paths[:1], picks, np.empty(0))
    check_size(len(first.values))
    rows, taken = [first.values], first.origin.removeprefix(str(paths[0]))
    for path in progress(paths[1:], "reading files"):
        mock = read_data([path], picks, np.empty(0))
        # Mean separations differ a little from mock to mock.
        if mock.values.shape != first.values.shape or mock.differs_from(first.x, tolerance=0.05):
            raise ValueError(f"{path} does not have the bins of {paths[0]}; leave one of them out")
        if mock.origin != f"{path}{taken}":
            raise ValueError(f"{mock.origin} is unlike {first.origin}; give `columns=`")
        rows.append(mock.values)
    origin, files = f"{paths[0]} to {paths[-1]}{taken}", tuple(map(str, paths))
    return first._replace(values=np.array(rows), origin=origin, files=files, flipped=None)


def read_table(
    path: Path, key: str | None, decimal: str | None, transpose: bool, shape: Any, **third: Any
) -> Vectors:
    """A row for each realisation. A ``third`` axis is treated as in `flattened`."""
    with open_source(path, decimal, columns_are_bins=not transpose) as source:
        name = source.find(key, "samples|reali[sz]ations|mocks", lambda i: len(i.shape) > 1)
        item = source.items[name]
        item.refuse_ragged()
        if len(item.shape) == 2:
            check_size(item.shape[0 if transpose else 1])
        table = flattened(item.load(), shape, **third)
    guesses = []
    for label in ("column", "row"):
        if table[0, 0] in (0, 1) and len(table) > 3 and (np.diff(table[:, 0]) == 1).all():
            guesses.append(f"the first {label} counts upward, so it is taken as labels")
            table = table[:, 1:]
        table = table.T
    table, each = (table.T, "column") if transpose else (table, "row")
    x, origin = None, f"{path}{source.where(name)}, a {each} for each"
    if _starts_with_separations(table):
        x, table, origin = table[0], table[1:], f"{origin} after one of separations"
    flipped = bool(transpose) if len(item.shape) == 2 and not shape else None
    found = Vectors(table, origin, x, flipped=flipped, guesses=tuple(guesses))
    return found.with_blocks(grid=bool(shape))


def _starts_with_separations(table: Array) -> bool:
    """Whether the first row rises, and lies far outside the scatter of the others."""
    with np.errstate(invalid="ignore"):
        far = np.abs(table[0] - table[1:].mean(axis=0)) > 20 * table[1:].std(axis=0)
        return len(table) > 5 and mostly_rising(table[0]) and far.mean() > 0.5


def flattened(table: Array, shape: Any, blocks: Any, plane: int | None = None) -> Array:
    """Realisations on two axes. A third is cut at a plane, or joins a grid or blocks."""
    is_cube = table.ndim == 3
    if plane is not None:
        if not (is_cube and -table.shape[2] <= plane < table.shape[2]):
            raise ValueError(f"`plane={plane}` is not on the third axis of shape {table.shape}")
        table = table[:, :, plane]
    elif is_cube and (several(shape) == [*table.shape[1:]] or several(blocks) == [table.shape[1]]):
        table = table.reshape(len(table), -1)
    if table.ndim == 3:
        raise ValueError(
            f"each realisation has two axes; give `shape={table.shape[1:]}` for a grid, "
            f"`blocks={table.shape[1]}` for that many statistics, or `plane=` to pick on the "
            "last axis (dc.Dataset needs it picked)"
        )
    if table.ndim != 2 or min(table.shape) < 2:
        raise ValueError(f"realisations must form a table, not an array of shape {table.shape}")
    if is_symmetric(table[: table.shape[1]]):  # perhaps the first of several
        raise ValueError("this symmetric matrix is no table of realisations, but a covariance")
    return table


def read_labels(path: Any) -> np.ndarray:
    """A number or a word for each realisation."""
    try:
        with open_source(path) as source:
            return source.items[source.find(None, "groups?|labels?")].load().ravel()
    except ValueError:
        return np.loadtxt(decode(Path(path).read_bytes()).splitlines(), str, delimiter="\0")


def read_derivatives(path: Path, decimal: str | None, *lengths: int) -> Array:
    """A row for each parameter, of the first of these lengths that the file has."""
    with open_source(path, decimal) as source:
        name = source.find(None, "derivatives|jacobian", lambda i: bool({*lengths} & {*i.shape}))
        source.items[name].refuse_ragged()
        table = np.atleast_2d(source.items[name].load())
        for length in lengths:
            if table.ndim == 2 and length in table.shape:
                return table if table.shape[1] == length else table.T
        raise ValueError(
            f"derivatives need a row or a column of {lengths[0]} values for each parameter, "
            f"not the shape {table.shape}"
        )
