"""Data vectors, with their separations and blocks."""

import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._support.checks import Array
from ..._support.matrices import is_symmetric
from ..._support.messages import listed
from .columns import SEPARATION, Columns, value_columns
from .containers import Item, Source, leaf, open_source, parent
from .covariance import COVARIANCE
from .standards import standard_data
from .vectors import Vectors

Chooser = Callable[[Item, Array, Sequence[str] | None, Array], Columns]


class Picks(NamedTuple):
    """Where the values are in data files. Keys and columns are for all files, or for each."""

    keys: Sequence[str] = ()
    columns: Sequence[Sequence[str]] = ()
    decimal: str | None = None
    shape: tuple[int, ...] | None = None


def read_data(
    paths: Sequence[Path], picks: Picks, sigma: Array, choose: Chooser = value_columns
) -> Vectors:
    """A vector joined from one or more files. ``sigma``, its errors, is empty for a mock."""
    keys: Sequence = picks.keys or [None]
    columns: Sequence = picks.columns or [None]
    count = max(len(paths), len(keys), len(columns))  # one file may be read several times
    if {len(paths), len(keys), len(columns)} - {1, count}:
        raise ValueError("give `data_key=` and `columns=` once, or once for each data file")
    parts: list[Vectors] = []
    for _, path, key, names in zip(range(count), cycle(paths), cycle(keys), cycle(columns)):
        remaining = sigma[sum(len(part.values) for part in parts) :]
        with open_source(path, picks.decimal) as source:
            part = _vector(source, key, names, picks.shape, remaining, choose)
        same_file = parts and len(paths) == 1  # which need not be named again
        origin = part.origin.removeprefix(", ") if same_file else f"{path}{part.origin}"
        parts.append(part._replace(origin=origin))
    labels = keys if len(keys) > 1 else _distinct_words(paths)
    data = _joined(parts, labels) if count > 1 else parts[0]
    return data.with_blocks(grid=bool(picks.shape))


def _vector(
    source: Source,
    key: str | None,
    names: Sequence[str] | None,
    shape: tuple[int, ...] | None,
    sigma: Array,
    choose: Chooser,
) -> Vectors:
    """The values in one file."""
    unguided = key is None and names is None and choose is value_columns
    if unguided and (known := standard_data(source)):
        return known
    name, item = _find(source, key, names, len(sigma))
    table = item.load()
    is_grid, where = table.shape == shape, source.where(name)
    if is_symmetric(table) and not is_grid:
        raise ValueError("this is a symmetric matrix; give a file that holds a data vector")
    is_list = table.size == (max(table.shape) if item.lengths is None else len(sigma))
    if names is None and (is_list or is_grid):
        label = leaf(name) if where else (item.columns or [""])[0]
        return Vectors(table.ravel(), where, block_names=(label,) if label else ())
    item.refuse_ragged()
    if table.ndim > 2 and names is None:
        raise ValueError(f"an array of shape {table.shape} is no table; choose another")
    table = table.reshape(len(table), -1)
    chosen = choose(item, table, names, sigma)
    if name not in source.items and names is None and len(chosen.values) > 1:
        raise ValueError(f"give the arrays in order with `columns=`, from {item.columns}")
    return _from_columns(item, table, chosen, where, list_others=names is None)


def _find(
    source: Source, key: str | None, names: Sequence[str] | None, n_bins: int
) -> tuple[str, Item]:
    """The array or table that holds the data. The covariance is never a candidate."""

    def is_covariance(name: str, item: Item) -> bool:
        named = any(re.fullmatch(COVARIANCE, part) for part in name.lower().split("/"))
        return named or (item.shape == (n_bins, n_bins) and not item.columns and name != "table")

    items = {n: item for n, item in source.items.items() if key or not is_covariance(n, item)}
    if source.items and not items:
        raise ValueError("this holds only a covariance; give a file that holds a data vector")
    groups = _groups(items)
    wanted = {name.lower() for name in names or () if not name.isdecimal()}
    one_vector = sum(item.shape == (n_bins,) for item in items.values()) == 1

    def has_wanted(item: Item) -> bool:
        return bool(wanted) and wanted <= {column.lower() for column in item.columns or ()}

    def is_table(item: Item) -> bool:
        if item in groups.values():
            return not one_vector and bool(SEPARATION.match((item.columns or [""])[0]))
        return item.columns is not None

    candidates = replace(source, items=groups | items)
    name = candidates.find(
        key,
        "" if wanted else "data|da",
        has_wanted,
        is_table,
        lambda item: item.shape == (n_bins,),
        option="data_key" if n_bins else "key",
    )
    group = parent(name) or "all"
    if not has_wanted(candidates.items[name]) and group in groups and has_wanted(groups[group]):
        name = group  # the columns lie beside the array that the key names
    return name, candidates.items[name]


def _groups(items: dict[str, Item]) -> dict[str, Item]:
    """Each group's arrays of the commonest length, as a table with the separations first."""
    members: dict[str, list[str]] = {}
    for name, item in items.items():
        if len(item.shape) == 1 and parent(name) not in items:
            members.setdefault(parent(name), []).append(name)

    def table(names: list[str]) -> Item:
        shape = statistics.mode(items[name].shape for name in names)
        names = [name for name in names if items[name].shape == shape]
        names.sort(key=lambda name: not SEPARATION.match(leaf(name)))
        return Item(
            (*shape, len(names)),
            lambda: np.column_stack([items[name].load() for name in names]),
            [leaf(name) for name in names],
        )

    return {group or "all": table(names) for group, names in members.items() if len(names) > 1}


def _from_columns(
    item: Item, table: Array, chosen: Columns, where: str, list_others: bool
) -> Vectors:
    width, names = table.shape[1], item.columns
    numbers = [n for n in range(width + len(item.skipped)) if n not in item.skipped]

    def said(places: Sequence[int]) -> str:
        return listed([repr(names[place]) if names else numbers[place] for place in places])

    x, values, errors = chosen
    origin = f"{where}, column{'s' * (len(values) > 1)} {said(values)}"
    origin += "" if x is None else f" against {said([x])}"
    if list_others:
        others = [place for place in range(width) if place not in (x, *values, *errors)]
        origin += f", with errors in {said(errors)}" if errors else ""
        origin += f", passing over {said(others)}" if others else ""
    return Vectors(
        table[:, values].T.ravel(),
        origin,
        x=None if x is None else np.tile(table[:, x], len(values)),
        x_name=names[x] if names and x is not None else "",
        errors=table[:, errors].T.ravel() if len(errors) == len(values) else None,
        blocks=(len(table),) * len(values),
        block_names=tuple(names[place] for place in values) if names else (),
    )


def _joined(parts: list[Vectors], labels: Sequence[str]) -> Vectors:
    """One vector from several. ``labels`` name the blocks if their columns do not."""

    def stacked(arrays: list) -> Array | None:
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    if any(part.order is not None for part in parts):
        raise ValueError("a sacc file whose statistics are interleaved cannot be stacked")
    blocks = tuple(length for part in parts for length in part.blocks or part.values.shape)
    names = [name for part in parts for name in part.block_names]
    if len(set(names)) != len(blocks):
        names = [*labels] if len({*labels} - {""}) == len(blocks) else []
    return parts[0]._replace(
        values=np.concatenate([part.values for part in parts]),
        origin="; ".join(part.origin for part in parts),
        x=stacked([part.x for part in parts]),
        errors=stacked([part.errors for part in parts]),
        blocks=blocks,
        block_names=tuple(names),
    )


def _distinct_words(paths: Sequence[Path]) -> list[str]:
    """The words of each file's name that the files do not all share."""
    words = [re.split(r"[_\s-]+|\.(?!\d)", path.name) for path in paths]
    shared = set.intersection(*map(set, words))
    return ["_".join(word for word in own if word not in shared) for own in words]
