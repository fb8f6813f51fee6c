"""Galaxy positions in a periodic box."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._support.checks import Array
from ..files.containers import Item, Source, leaf, open_source
from ..files.options import names
from .box import doubts_about_box
from .units import ASSUMED, box_side, header_of, in_kms, kms_per_unit, length_unit

_WEIGHT = re.compile(r"(w|wt|wgt|weights?)(_.*)?|.*_weights?|wfkp|wtot|wsys")
_AXES = ("x", "y", "z")
_VECTORS = {
    **dict.fromkeys(("pos", "position", "positions", "coordinates", "xyz"), _AXES),
    **dict.fromkeys(("vel", "velocity", "velocities"), ("vx", "vy", "vz")),
}


class _Column(NamedTuple):
    array: str  # the name of the array that it is, or is part of
    item: Item


def read_catalogue(
    catalogue: Any,
    boxsize: float | None,
    units: str | None = None,
    rsd: Sequence[float] | None = None,
    hubble: float | None = None,
    velocity: Any = "vz",
    columns: Any = None,
    key: str | None = None,
    decimal: str | None = None,
) -> tuple[Array, float, str, list[str]]:
    """Positions, moved by ``rsd``; the box; their unit, Mpc or Mpc/h; and any doubts."""
    if (columns := names(columns)) and (len(columns) != 3 or len(set(columns)) != 3):
        raise ValueError(f"`columns=` needs three different columns, not {columns}")
    is_file, is_column = isinstance(catalogue, Path), isinstance(velocity, str | int)
    if rsd is None and not is_column:
        raise ValueError("velocities move galaxies only with `rsd=`: the redshift, then Omega_m")
    with open_source(catalogue, decimal) if is_file else nullcontext(_held(catalogue)) as source:
        wanted = [*_AXES, *columns] + [str(velocity)] * (rsd is not None)
        named, table = _contents(source, key, {name.lower() for name in wanted})
        _refuse_weights(named)
        axes = [_pick(name, named, table) for name in columns or _default_axes(named, table)]
        positions = np.column_stack([axis.item.load() for axis in axes])
        if not len(positions):
            raise ValueError("the catalogue has no galaxies")

        header = header_of(source, axes[0].array)
        stated = length_unit([axis.item.unit for axis in axes], header, units)
        unit = stated or "Mpc/h"
        if unit.startswith("kpc"):
            positions /= 1000
        boxsize = box_side(header, boxsize, unit, positions)
        doubts = doubts_about_box(positions, boxsize) + ([] if stated else [ASSUMED])
        unit = unit.replace("kpc", "Mpc")
        if rsd is not None:
            kms = kms_per_unit(unit, rsd, hubble)
            given = Item(
                np.shape(velocity), lambda: velocity, unit=str(getattr(velocity, "unit", ""))
            )
            vz = _pick(str(velocity), named, table).item if is_column else given
            if vz.shape != (len(positions),):
                raise ValueError(f"`velocity=` needs {len(positions)} values, one for each galaxy")
            positions[:, 2] += in_kms(vz) / kms
            folder = catalogue.resolve().parent.name if is_file else ""
            doubts += _doubts_about_shifting(folder, axes[0].array, header)
    return positions, boxsize, unit, doubts


def _held(catalogue: Any) -> Source:
    """An array, or a table of astropy or pandas, as if it had been opened."""
    source = Source()
    if hasattr(catalogue, "itercols"):
        source.add_table("table", catalogue)
        return source
    rows = (
        catalogue.to_records(False)
        if hasattr(catalogue, "to_records")
        else np.asanyarray(catalogue)
    )
    source.add("array", rows.shape, rows.dtype, lambda: rows)
    source.set_unit("array", str(getattr(catalogue, "unit", "")))
    return source


def _contents(
    source: Source, key: str | None, wanted: set[str]
) -> tuple[dict[str, _Column], _Column | None]:
    """The named columns under ``key``, and the table in which columns can be numbered."""
    arrays = list(source.items)
    if key and key.strip("/"):
        group = f"{key.strip('/')}/".lower()
        arrays = [name for name in arrays if f"{name}/".lower().startswith(group)]
    if not arrays:  # then the key may be the end of a name; if not, `find` lists what there is
        return _contents(source, source.find(key, ""), wanted)

    named: dict[str, _Column] = {}
    tables = {}
    for name in arrays:
        item = source.items[name]
        item.refuse_ragged()
        if len(item.shape) == 2 and not _components(name, item):
            tables[id(item)] = _Column(name, item)  # a link leads to the same item
        if any(other.startswith(f"{name}/") for other in arrays):
            continue  # its columns are arrays in their own right
        for label, column in _labelled(name, item).items():
            earlier = named.get(label)
            if label in wanted and earlier and source.items[earlier.array] is not item:
                raise ValueError(
                    f"{earlier.array} and {name} both hold {label}; choose with `key=`"
                )
            named[label] = _Column(name, column)
    return named, next(iter(tables.values())) if len(tables) == 1 else None


def _components(name: str, item: Item) -> Sequence[str]:
    """The names of the components of an array of positions or velocities; else nothing."""
    return _VECTORS.get(leaf(name), ()) if item.shape[1:] == (3,) else ()


def _labelled(name: str, item: Item) -> dict[str, Item]:
    """The columns of one array that have names, in lower case."""
    if len(item.shape) == 1:
        return {leaf(name): item}
    columns = {}
    for index, heading in enumerate(_components(name, item) or item.columns or ()):
        label, unit = _label_and_unit(heading)
        columns[label] = _column(item, index, unit)
    return columns


def _label_and_unit(heading: str) -> tuple[str, str]:
    """The parts of a heading such as ``x``, ``x[Mpc/h]`` or ``X (Mpc/h)``."""
    label, _, unit = heading.replace("(", "[").partition("[")
    return label.strip().lower(), unit.strip(")] ")


def _column(table: Item, index: int, unit: str = "") -> Item:
    return Item(table.shape[:1], lambda: table.read()[:, index], unit=unit or table.unit)


def _default_axes(named: dict[str, _Column], table: _Column | None) -> Sequence[str]:
    if set(_AXES) <= set(named):
        return _AXES
    # Three unnamed columns can only be positions, but a fourth might be a weight.
    if table and table.item.shape[1] == 3 and not {"ra", "dec"} & set(named):
        return "0", "1", "2"
    raise ValueError(
        "no columns are named x, y and z; name or number them with `columns=`, such as "
        f"`columns=[0, 1, 2]`. The file has {', '.join(map(repr, named)) or 'no names'}"
    )


def _pick(name: str, named: dict[str, _Column], table: _Column | None) -> _Column:
    """A column by name, or by its number in the table."""
    if name.lower() in named and not name.isdecimal():
        return named[name.lower()]
    if table is None:
        raise ValueError(f"there is no column {name!r}; choose from {', '.join(named)}")
    index = table.item.column_index(name)
    label, _ = _label_and_unit(table.item.columns[index] if table.item.columns else "")
    unit = named[label].item.unit if label in named else ""
    return _Column(table.array, _column(table.item, index, unit))


def _refuse_weights(named: dict[str, _Column]) -> None:
    for name, column in named.items():
        if _WEIGHT.fullmatch(name) and len(np.unique(column.item.load())) > 1:
            raise ValueError(
                f"the column {name!r} holds weights, and only unweighted pairs are counted; "
                "remove it if every galaxy is to count the same"
            )


def _doubts_about_shifting(folder: str, array: str, header: dict[str, Any]) -> list[str]:
    """Why the file's velocities might move its galaxies wrongly."""
    # AbacusHOD keeps vz whether or not it has shifted z. Only its folder's name tells which.
    if folder.startswith("galaxies_rsd"):
        return [f"AbacusHOD has already shifted the galaxies in {folder}/; leave out `rsd=`"]
    if {"gal_type", "ncent"} <= set(header) and not folder.startswith("galaxies"):
        return [
            "AbacusHOD shifts its galaxies by default, and `rsd=` would do so a second time; "
            "leave it out, unless they were made with want_rsd off"
        ]
    if array.startswith("PartType") and "unitlength_in_cm" in header:
        return ["Gadget snapshots store v/sqrt(a), but `rsd=` takes the velocities as they stand"]
    return []
