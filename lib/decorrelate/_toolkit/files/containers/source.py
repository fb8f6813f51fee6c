"""Any supported file as named arrays, whose shapes are known before they are loaded."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

import numpy as np

from ...._support.checks import MAX_BINS, Array
from ...._support.messages import listed


@dataclass(frozen=True)
class Item:
    """A numeric array in a file. Text with ragged lines is flat, with their ``lengths``."""

    shape: tuple[int, ...]
    read: Callable[[], Any]
    columns: list[str] | None = None
    lengths: np.ndarray | None = None
    unit: str = ""
    skipped: tuple[int, ...] = ()  # the places of columns that are not numbers
    odd_line: str = ""  # in words, the first ragged line whose length is not the commonest

    def load(self) -> Array:
        """The values as native float64, with NaN for those that are masked."""
        if math.prod(self.shape) > 5 * MAX_BINS**2:
            raise ValueError(f"an array of shape {self.shape} is too large; split the file")
        values = np.ma.asarray(self.read())
        if values.dtype.kind == "c":
            values = _real_parts(values, self.columns)
        return np.asarray(np.ma.filled(values.astype(float), np.nan))

    def column_index(self, name: str) -> int:
        """The place of a table's column, given by name or by number from 0."""
        names = [column.lower() for column in self.columns or ()]
        if names.count(name.lower()) == 1 and not name.isdecimal():
            return names.index(name.lower())
        width = math.prod(self.shape[1:]) + len(self.skipped)
        if name.isdecimal() and int(name) in self.skipped:
            raise ValueError(f"column {name} holds labels, not values; columns count from 0")
        if name.isdecimal() and int(name) < width:
            return int(name) - sum(place < int(name) for place in self.skipped)
        known = f" or a name from {', '.join(map(repr, self.columns))}" if self.columns else ""
        raise ValueError(
            f"there is no one column {name!r}; give a number from 0 to {width - 1}{known}"
        )

    def refuse_ragged(self) -> None:
        """Insist on a table."""
        if self.odd_line:
            raise ValueError(f"{self.odd_line}; a table needs the same number in each row")


@dataclass
class Source:
    """A file's arrays by name, and its scalars and header entries by lower-case name.

    ``headers`` has the entries of each group, with "" for the whole file. ``meta`` has them all.
    ``words`` has a reader for each array of strings.
    """

    items: dict[str, Item] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, dict[str, Any]] = field(default_factory=dict)
    words: dict[str, Callable[[], Any]] = field(default_factory=dict)

    def find(
        self, key: str | None, usual: str, *preferences: Callable[[Item], bool], option: str = "key"
    ) -> str:
        """The array named ``key``; else the one with a ``usual`` name, or alone in being apt."""
        names = list(self.items)
        if key is not None:
            key = key.strip("/")
            choices = [
                [name for name in names if name == key],
                [name for name in names if key.lower() in (name.lower(), leaf(name))],
                [name for name in names if key.lower() == parent(name).lower()],
            ]
        else:
            choices = [[name for name in names if re.fullmatch(usual, leaf(name))]]
            choices += [[name for name in names if apt(self.items[name])] for apt in preferences]
            choices.append(names)
        found: list[str] = next(filter(None, choices), [])
        if len({id(self.items[name]) for name in found}) == 1:  # links lead to the same item
            return found[0]
        if not names:
            raise ValueError("the file holds no array of real numbers (pickles are never read)")
        contents = listed([f"{name!r} {self.items[name].shape}" for name in found or names], 20)
        problem = "several arrays could be meant" if found else f"no array is named {key!r}"
        raise ValueError(f"{problem}; choose with `{option}=` from {contents}")

    def where(self, name: str) -> str:
        """An array's name, to follow the file's in a report, unless it is the only one."""
        return f", array {name!r}" if name and len(self.items) > 1 else ""

    def add(self, name: str, shape: tuple[int, ...], dtype: np.dtype, read: Callable) -> None:
        """Add an array. A table is added column by column, and as a whole."""
        if dtype.names:
            for column in dtype.names:
                kind, values = dtype[column], lambda column=column: read()[column]
                self.add(f"{name}/{column}", shape + kind.shape, kind.base, values)
            flat = [c for c in dtype.names if dtype[c].kind in "fiu"]
            if len(shape) == 1 and len(flat) > 1:
                others = tuple(i for i, column in enumerate(dtype.names) if column not in flat)
                stack = lambda: np.ma.column_stack(itemgetter(*flat)(read()))  # noqa: E731
                self.items[name] = Item((*shape, len(flat)), stack, flat, skipped=others)
        elif shape == () and dtype.kind in "fiuSU":
            self.note({leaf(name): np.asarray(read()).item()}, parent(name))
        elif dtype.kind in "fiuc":
            self.items[name] = Item(shape, read)
        elif dtype.kind in "SU":
            self.words[name] = read

    def add_table(self, name: str, table: Any) -> None:
        """Add an astropy table, with its units and metadata."""
        rows = table.as_array()
        self.add(name, rows.shape, rows.dtype, lambda: rows)
        for column in table.itercols():
            self.set_unit(f"{name}/{column.name}", str(column.unit or ""))
        self.note(table.meta, name)

    def set_unit(self, name: str, unit: str) -> None:
        if name in self.items:
            self.items[name] = replace(self.items[name], unit=unit)

    def link(self, name: str, target: str) -> None:
        """Give an array, or a table and its columns, a second name."""
        self.note(self.headers.get(target, {}), name)
        for old, item in list(self.items.items()):
            if target in (old, parent(old)):
                self.items[name + old.removeprefix(target)] = item

    def note(self, header: Any, group: str = "") -> None:
        """Record the entries of the header of a group, table or array."""
        entries = {str(key).lower(): value for key, value in header.items()}
        self.headers.setdefault(group, {}).update(entries)
        self.meta |= entries

    def header(self, name: str) -> dict[str, Any]:
        """The entries that apply to an array or group: the nearest enclosing group wins.

        A group without arrays, such as Gadget's ``Header``, speaks for the groups beside it,
        except where another such group contradicts it.
        """
        outer = self.header(parent(name)) if name else {}
        beside = [
            entries
            for group, entries in self.headers.items()
            if group and parent(group) == name and self._only_describes(group)
        ]
        agreed = {
            key: value
            for entries in beside
            for key, value in entries.items()
            if all(np.array_equal(other.get(key, value), value) for other in beside)
        }
        return outer | agreed | self.headers.get(name, {})

    def _only_describes(self, group: str) -> bool:
        holds_arrays = any(f"{name}/".startswith(f"{group}/") for name in self.items)
        return leaf(group) == "header" or not holds_arrays


def parent(name: str) -> str:
    """The group or table that holds an array; empty at the top of a file."""
    return name.rpartition("/")[0]


def leaf(name: str) -> str:
    """A name in lower case, without the group or table that holds it."""
    return name.rpartition("/")[2].lower()


def _real_parts(values: Any, columns: list[str] | None) -> Any:
    """Even multipoles are real, and odd ones imaginary. With no name, one part must be nothing."""
    real, imaginary = (
        np.nan_to_num(np.abs(part)).max(axis=0) for part in (values.real, values.imag)
    )
    odd, unclear = (
        imaginary > real,
        np.minimum(real, imaginary) > 1e-3 * np.maximum(real, imaginary),
    )
    for place, name in enumerate(columns or ()):
        if order := re.fullmatch(r"(?:P|xi)_?(\d)\b.*", name, re.IGNORECASE):
            odd[place], unclear[place] = int(order[1]) % 2, False
    if unclear.any():
        raise ValueError("these numbers are complex; save the part that the covariance is of")
    return np.where(odd, values.imag, values.real)


def as_text(value: Any) -> str:
    """A header value as a string, whether it was stored as bytes or not."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
