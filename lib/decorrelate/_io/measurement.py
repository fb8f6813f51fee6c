"""Data vectors and realisations, including those that ``decorrelate measure`` writes."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._files import PathLike, atomic
from .._statistics import centres
from .._validate import Array, check_finite, check_size
from .source import Item, open_source
from .text import mostly_rising

_FORMAT = "decorrelate measurement"
_FORMAT_VERSION = 1


class Vectors(NamedTuple):
    """Values with bins on the last axis, and what their file says about those bins."""

    values: Array
    x: Array | None = None
    shape: tuple[int, ...] | None = None
    blocks: tuple[int, ...] | None = None
    units: str = ""


def write_measurement(path: PathLike, **contents: object) -> None:
    """Store sub-volume statistics as a versioned npz file."""
    arrays: dict = {"format": _FORMAT, "format_version": _FORMAT_VERSION, **contents}
    with atomic(path) as stream:
        np.savez(stream, **arrays)


def read_measurement(path: PathLike, key: str | None) -> Vectors | None:
    """The statistic ``key`` (w by default) of a measurement, or None for any other file."""
    with open(path, "rb") as stream:
        if stream.read(2) != b"PK":
            return None
    with open_source(path) as source:
        if source.meta.get("format") != _FORMAT:
            return None
        if (version := source.meta["format_version"]) != _FORMAT_VERSION:
            raise ValueError(f"format version {version} is newer than this release; upgrade")
        if key not in (None, "w", "xi"):
            raise ValueError(f"--key must be w or xi for a measurement, not {key!r}")
        values, units = source.items[key or "w"].load(), source.meta["units"]
        if key == "xi":
            return Vectors(values.reshape(len(values), -1), shape=values.shape[1:], units=units)
        return Vectors(values, centres(source.items["rp_edges"].load()), units=units)


def read_samples(
    path: PathLike,
    key: str | None,
    shape: Sequence[int] | None,
    column: int | None,
    decimal: str | None,
    transpose: bool,
) -> Array:
    """A table with a row for each realisation, less any row or column that only counts."""
    with open_source(path, decimal) as source:
        item = source.choose(key, "samples|reali[sz]ations|mocks", lambda i: len(i.shape) > 1)
        item.refuse_ragged()
        if len(item.shape) == 2:
            check_size(item.shape[0 if transpose else 1])
        table = item.load()
        if table.ndim == 3 and column is not None and -table.shape[2] <= column < table.shape[2]:
            table = table[:, :, column]
        elif column is not None:
            raise ValueError(f"--plane {column} is not on the third axis of shape {table.shape}")
        elif shape is not None and table.shape[1:] == tuple(shape):
            table = table.reshape(len(table), -1)
        if table.ndim != 2 or min(table.shape) < 2:
            raise ValueError(
                f"realisations must form a table, not an array of shape {table.shape}; of three "
                "axes, give --shape if the last two are a grid, or --plane to pick along the last"
            )
    for name in ("column", "row"):
        if table[0, 0] in (0, 1) and len(table) > 3 and (np.diff(table[:, 0]) == 1).all():
            warnings.warn(f"the first {name} counts upward, so it is taken as labels", stacklevel=2)
            table = table[:, 1:]
        table = table.T
    return table.T if transpose else table


def read_data(
    paths: Sequence[PathLike],
    sigma: Array,
    shape: Sequence[int] | None,
    columns: Sequence[str] | None,
    key: str | None,
    decimal: str | None,
) -> Vectors:
    """A data vector for a covariance with errors ``sigma``, joined from one or more files."""
    n_bins = len(sigma)
    xs, values = [], []
    for path, errors in zip(paths, np.array_split(sigma, len(paths)), strict=True):
        with open_source(path, decimal) as source:
            item = source.choose(
                key, "data|da", lambda i: i.columns is not None, lambda i: i.shape == (n_bins,)
            )
            x, parts = _data_columns(item, errors, shape, columns)
        xs += [x] * len(parts)
        values += parts
    vector = np.concatenate(values)
    if len(vector) != n_bins:
        raise ValueError(
            f"the data vector has {len(vector)} values, but the covariance has {n_bins} bins; "
            "check the files, or pick columns with --columns"
        )
    blocks = tuple(map(len, values))
    if any(x is None for x in xs) or shape is not None:
        return Vectors(vector, blocks=blocks if len(blocks) > 1 else None)
    x = np.concatenate(xs)  # type: ignore[arg-type]
    check_finite(x, "the column of separations")
    # Stacked statistics start again from small separations.
    starts = np.union1d(np.cumsum((0, *blocks)), np.flatnonzero(np.diff(x) < 0) + 1)
    lengths = np.diff(starts)
    blocks = tuple(lengths.tolist()) if lengths.min() > 1 else blocks
    return Vectors(vector, x, blocks=blocks if len(blocks) > 1 else None)


def _data_columns(
    item: Item, sigma: Array, shape: Sequence[int] | None, columns: Sequence[str] | None
) -> tuple[Array | None, list[Array]]:
    """The bins, if the file has them, and one array of values for each block."""
    table = item.load()
    if columns is not None:
        item.refuse_ragged()
        chosen = [table.reshape(len(table), -1)[:, item.column_index(name)] for name in columns]
        return (None, chosen) if len(chosen) == 1 else (chosen[0], chosen[1:])
    if item.lengths is not None and table.size != len(sigma):
        item.refuse_ragged()
    if table.size == max(table.shape) or table.shape == tuple(shape or ()):
        return None, [table.ravel()]
    if table.ndim == 2:
        x, *rest = table.T
        if mostly_rising(x):
            if len(rest) == 1 or math.prod(table[:, 1:].shape) == len(sigma):
                return x, rest
            if len(rest) == 2 and len(x) == len(sigma) and np.allclose(rest[1], sigma, 0.2, 0):
                return x, rest[:1]
    raise ValueError(
        f"it is not clear which columns of this table of shape {table.shape} hold the "
        f"{len(sigma)} values; give --columns, with the bins first, such as --columns 0,1"
    )
