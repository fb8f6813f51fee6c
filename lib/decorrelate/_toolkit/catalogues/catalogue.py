"""Galaxy positions in a periodic box, from a file or from memory."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Array
from ..._support.conversion import convert
from ..files.containers import Item, Source, open_source
from ..files.options import names
from .box_warnings import warnings_about_box
from .columns import AXES, CatalogueColumns
from .units import (
    KPC_PER_MPC,
    CatalogueHeader,
    as_side,
    box_side,
    header_of,
    in_kms,
    kms_per_unit,
    length_unit,
)

ColumnNames = str | Sequence[str | int] | None  # by name or by number from 0
Velocity = str | int | ArrayLike  # a column, or the values

UNITS_ARE_ASSUMED = "no units are given, so lengths are taken as Mpc/h; state them with `units=`"


class CatalogueOptions(NamedTuple):
    """The arguments of `measure` that say how a catalogue is read."""

    boxsize: float | None
    units: str | None
    rsd: Sequence[float] | None
    hubble: float | None
    velocity: Velocity
    columns: ColumnNames
    key: str | None
    decimal: str | None


class Catalogue(NamedTuple):
    """Galaxies that are ready to count."""

    positions: Array  # in redshift space, if that was asked for
    boxsize: float
    unit: str  # of both: Mpc or Mpc/h
    warnings: list[str]


def read_catalogue(given: object, options: CatalogueOptions) -> Catalogue:
    """The galaxies in a file, an array or a table."""
    columns = names(options.columns)
    if columns and (len(columns) != 3 or len(set(columns)) != 3):
        raise ValueError(f"`columns=` needs three different columns, not {columns}")
    if options.rsd is None and not isinstance(options.velocity, str | int):
        raise ValueError("velocities move galaxies only with `rsd=`: the redshift, then Omega_m")

    if not isinstance(given, Path):
        return _galaxies_in(_as_source(given), options, folder="")
    with open_source(given, options.decimal) as source:
        return _galaxies_in(source, options, folder=given.resolve().parent.name)


def _as_source(given: Any) -> Source:
    """An array or a table, as if it were a file that had been opened."""
    if isinstance(given, Mapping):
        return _source_of_columns(given)

    source = Source()
    if hasattr(given, "itercols"):
        source.add_table("table", given)
        return source

    if hasattr(given, "to_records"):
        given = given.to_records(index=False)
    rows = np.asanyarray(given)
    source.add("array", rows.shape, rows.dtype, lambda: rows)
    source.set_unit("array", _unit_as_text(given))
    return source


def _source_of_columns(columns: Mapping[str, ArrayLike]) -> Source:
    """A dict of columns. Its single values, such as a box size, are its header."""
    source = Source()
    first = None
    for name, given in columns.items():
        try:
            column = convert(given, f"the column {name!r}")
        except ValueError:  # words, which a header may need and a count does not
            source.note({name: given})
            continue
        if not column.values.ndim:
            source.note({name: given})
            continue

        if first is None:
            first = column
        column = column.in_order_of(first)
        unit = "" if column.unit is None else str(column.unit)
        source.items[str(name)] = Item(column.values.shape, column.values.view, unit=unit)
    return source


def _unit_as_text(given: object) -> str:
    return str(getattr(given, "unit", ""))


def _galaxies_in(source: Source, options: CatalogueOptions, folder: str) -> Catalogue:
    # 1. Find the positions.
    axis_names: Sequence[str] = names(options.columns)
    wanted = [*AXES, *axis_names]
    if options.rsd is not None:
        wanted.append(str(options.velocity))
    columns = CatalogueColumns(source, options.key, wanted)
    columns.refuse_weights()
    if not axis_names:
        axis_names = columns.default_axes()
    axes = [columns.find(name) for name in axis_names]
    positions = _stacked([axis.item.load() for axis in axes])

    # 2. Put them and the box in Mpc or Mpc/h.
    array = axes[0].array
    header = header_of(source, array)
    side = as_side(options.boxsize)
    stated_unit = length_unit([axis.item.unit for axis in axes], header, options.units, side)
    unit = "Mpc/h" if stated_unit is None else stated_unit
    if unit.startswith("kpc"):
        positions /= KPC_PER_MPC
    boxsize = box_side(header, side, unit, positions)
    unit = unit.replace("kpc", "Mpc")

    warnings = warnings_about_box(positions, boxsize)
    if stated_unit is None:
        warnings.append(UNITS_ARE_ASSUMED)

    # 3. Move them into redshift space.
    if options.rsd is not None:
        kms = kms_per_unit(unit, options.rsd, options.hubble)
        positions[:, 2] += _velocities(options.velocity, columns, len(positions)) / kms
        warnings += _warnings_about_velocities(folder, array, header)
    return Catalogue(positions, boxsize, unit, warnings)


def _stacked(coordinates: list[Array]) -> Array:
    lengths = [len(coordinate) for coordinate in coordinates]
    if len(set(lengths)) > 1:
        raise ValueError(f"the columns of the positions must have one length, not {lengths}")
    if not lengths[0]:
        raise ValueError("the catalogue has no galaxies")
    return np.column_stack(coordinates)


def _velocities(given: Velocity, columns: CatalogueColumns, count: int) -> Array:
    """Each galaxy's velocity along z, in km/s."""
    if isinstance(given, str | int):
        item = columns.find(str(given)).item
    else:
        item = Item(np.shape(given), lambda: given, unit=_unit_as_text(given))
    if item.shape != (count,):
        raise ValueError(f"`velocity=` needs {count} values, one for each galaxy")
    return in_kms(item)


def _warnings_about_velocities(folder: str, array: str, header: CatalogueHeader) -> list[str]:
    """Why the file's velocities might move its galaxies wrongly."""
    # AbacusHOD keeps vz whether or not it has shifted z. Only its folder's name tells which.
    if folder.startswith("galaxies_rsd"):
        return [f"AbacusHOD has already shifted the galaxies in {folder}/; leave out `rsd=`"]
    is_from_abacushod = "gal_type" in header and "ncent" in header
    if is_from_abacushod and not folder.startswith("galaxies"):
        return [
            "AbacusHOD shifts its galaxies by default, and `rsd=` would do so a second time; "
            "leave it out, unless they were made with want_rsd off"
        ]

    if array.startswith("PartType") and "unitlength_in_cm" in header:
        return ["Gadget snapshots store v/sqrt(a), but `rsd=` takes the velocities as they stand"]
    return []
