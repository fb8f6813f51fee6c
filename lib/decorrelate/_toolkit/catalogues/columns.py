"""Finding a catalogue's columns among the arrays of its file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..files.containers import Item, Source, leaf

AXES = ("x", "y", "z")
_VELOCITIES = ("vx", "vy", "vz")

# The columns that an array of shape (n, 3) holds, by its name.
_COMPONENTS = {
    "pos": AXES,
    "position": AXES,
    "positions": AXES,
    "coordinates": AXES,
    "xyz": AXES,
    "vel": _VELOCITIES,
    "velocity": _VELOCITIES,
    "velocities": _VELOCITIES,
}
_WEIGHT = re.compile(r"(w|wt|wgt|weights?)(_.*)?|.*_weights?|wfkp|wtot|wsys")


class CatalogueColumn(NamedTuple):
    """A value for each galaxy."""

    array: str  # the name of the array that it is, or is part of
    item: Item


class CatalogueColumns:
    """The columns under ``key``: those that have names, and those of a table, by number.

    A name among ``wanted`` must mean one column. Any other may be repeated.
    """

    def __init__(self, source: Source, key: str | None, wanted: Sequence[str]) -> None:
        self._source = source
        self._named: dict[str, CatalogueColumn] = {}

        arrays = _arrays_under(source, key)
        tables = {}
        for name in arrays:
            item = source.items[name]
            item.refuse_ragged()
            if len(item.shape) == 2 and not _components(name, item):
                tables[id(item)] = name  # a link leads to the same item

            columns_are_arrays = any(other.startswith(f"{name}/") for other in arrays)
            if not columns_are_arrays:
                self._add_named_columns(name, wanted)

        # Columns can be numbered only where there is just one table.
        self._table: str | None = None
        if len(tables) == 1:
            (self._table,) = tables.values()

    def _add_named_columns(self, array: str, wanted: Sequence[str]) -> None:
        item = self._source.items[array]
        wanted = [name.lower() for name in wanted]
        for label, column in _named_columns(array, item).items():
            if label in wanted and label in self._named:
                earlier = self._named[label].array
                if self._source.items[earlier] is not item:
                    raise ValueError(f"{earlier} and {array} both hold {label}; choose with `key=`")
            self._named[label] = CatalogueColumn(array, column)

    def default_axes(self) -> Sequence[str]:
        """The columns of the positions, if the user names none."""
        if all(axis in self._named for axis in AXES):
            return AXES

        # Three unnamed columns can only be positions, but a fourth might be a weight.
        is_on_the_sky = "ra" in self._named or "dec" in self._named
        if self._table is not None and not is_on_the_sky:
            _, n_columns = self._source.items[self._table].shape
            if n_columns == 3:
                return "0", "1", "2"

        found = "no names"
        if self._named:
            found = ", ".join(map(repr, self._named))
        raise ValueError(
            "no columns are named x, y and z; name or number them with `columns=`, such as "
            f"`columns=[0, 1, 2]`. The file has {found}"
        )

    def find(self, name: str) -> CatalogueColumn:
        """A column by name, or by its number in the table."""
        if name.lower() in self._named and not name.isdecimal():
            return self._named[name.lower()]
        if self._table is None:
            raise ValueError(f"there is no column {name!r}; choose from {', '.join(self._named)}")

        table = self._source.items[self._table]
        index = table.column_index(name)
        unit = ""
        if table.columns:
            label, _ = _label_and_unit(table.columns[index])
            if label in self._named:
                unit = self._named[label].item.unit
        return CatalogueColumn(self._table, _column_of(table, index, unit))

    def refuse_weights(self) -> None:
        """Insist that every galaxy counts the same."""
        for name, column in self._named.items():
            if _WEIGHT.fullmatch(name) and len(np.unique(column.item.load())) > 1:
                raise ValueError(
                    f"the column {name!r} holds weights, and only unweighted pairs are counted; "
                    "remove it if every galaxy is to count the same"
                )


def _arrays_under(source: Source, key: str | None) -> list[str]:
    """The names of the arrays in a group or table, or in the whole file."""
    arrays = list(source.items)
    if key and key.strip("/"):
        group = key.strip("/").lower()
        arrays = [name for name in arrays if f"{name}/".lower().startswith(f"{group}/")]
    if arrays:
        return arrays
    # The key may be the end of a name. If not, `find` lists what there is.
    return _arrays_under(source, source.find(key, ""))


def _components(name: str, item: Item) -> Sequence[str]:
    """The names of the components of an array of positions or velocities; else nothing."""
    if item.shape[1:] != (3,):
        return ()
    return _COMPONENTS.get(leaf(name), ())


def _named_columns(name: str, item: Item) -> dict[str, Item]:
    """The columns of one array that have names, in lower case."""
    if len(item.shape) == 1:
        return {leaf(name): item}

    headings = _components(name, item)
    if not headings and item.columns:
        headings = item.columns
    columns = {}
    for index, heading in enumerate(headings):
        label, unit = _label_and_unit(heading)
        columns[label] = _column_of(item, index, unit)
    return columns


def _label_and_unit(heading: str) -> tuple[str, str]:
    """The parts of a heading such as ``x``, ``x[Mpc/h]`` or ``X (Mpc/h)``."""
    label, _, unit = heading.replace("(", "[").partition("[")
    return label.strip().lower(), unit.strip(")] ")


def _column_of(table: Item, index: int, unit: str) -> Item:
    """One column, which has its table's unit if it has none of its own."""
    if not unit:
        unit = table.unit
    return Item(table.shape[:1], lambda: table.read()[:, index], unit=unit)
