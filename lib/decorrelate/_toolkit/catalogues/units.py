"""The units and the box of a catalogue, as its file and its user state them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._support.checks import Array, real_array
from ..files.containers import Item, Source, as_text, leaf

CatalogueHeader = Mapping[str, Any]  # by lower-case name, as the file's own library gives them

LENGTHS = ("Mpc/h", "Mpc", "kpc/h", "kpc")
KPC_PER_MPC = 1000

_BOX_NAMES = ("boxsize", "box_size", "lbox")
_CENTIMETRES = {"Mpc": 3.0857e24, "kpc": 3.0857e21}
_KMS = {"": 1.0, "km/s": 1.0, "m/s": 1e-3, "cm/s": 1e-5}

# Two sides that differ by more than this factor, about √1000, are taken to be in kpc and in Mpc.
_OTHER_UNIT = 30
SIDE_TOLERANCE = 1e-5  # within which two boxes are the same

_LENGTH = re.compile(r"(?P<h_before>h-1)?c?(?P<prefix>[mk])pc(?P<h_after>/h|h-1)?")
_NUMBERS_AND_UNIT = re.compile(r"([-+.\deE\s]*)(.*)")


class Side(NamedTuple):
    """The side of a box, with the unit that is written beside it, if any."""

    length: float
    unit: str = ""


def header_of(source: Source, array: str) -> CatalogueHeader:
    """The header entries of the array of positions, with those arrays that give a box."""
    namesakes = set()
    for name, item in source.items.items():
        if leaf(name) in _BOX_NAMES:
            group, _, _ = name.rpartition("/")
            source.note({leaf(name): item.load()}, group)
        if leaf(name) == leaf(array):
            namesakes.add(id(item))  # a link leads to the same item

    # In a file of one catalogue, a box size can be no other's, wherever it stands.
    header = {}
    if len(namesakes) == 1:
        header = {name: source.meta[name] for name in _BOX_NAMES if name in source.meta}
    return header | source.header(array)


# Lengths


def unit_of_quantity(given: object, name: str) -> str:
    """The unit of an astropy length, spelt as in `LENGTHS`. A plain number has ''."""
    written = str(getattr(given, "unit", ""))
    if not written:
        return ""
    found = _lengths_among([written])
    if not found:
        raise ValueError(f"`{name}=` must be in {', '.join(LENGTHS)}, not {written!r}; convert it")
    return found.pop()


def length_unit(
    of_columns: list[str], header: CatalogueHeader, given: str | None, box: Side | None
) -> str | None:
    """The unit of the positions, on which the file and the user agree. None if neither says.

    ``given`` and ``box`` are the user's. The unit of that box serves if nothing else has one.
    """
    if given is not None and given not in LENGTHS:
        raise ValueError(f"`units=` must be one of {', '.join(LENGTHS)}, not {given!r}")

    unit = _unit_in_file(of_columns, header, given)
    if unit is None:
        unit = given
    elif given is not None and given != unit:
        raise ValueError(f"the file is in {unit}, not {given}; leave out `units=`")

    if box is None or not box.unit:
        return unit
    if unit is None:
        return box.unit
    if unit.endswith("/h") != box.unit.endswith("/h"):
        raise ValueError(
            f"the positions are in {unit}, but `boxsize=` is in {box.unit}; give it in {unit}"
        )
    return unit


def _unit_in_file(of_columns: list[str], header: CatalogueHeader, given: str | None) -> str | None:
    """The unit that the file gives its positions, or else its box."""
    stated = _units_of_positions(of_columns, header, given)
    of_box: set[str] = set()
    side = _side_in_header(header)
    if side is not None:
        of_box = _lengths_among([side.unit])
    if not stated:
        stated = of_box

    # The box may be in Mpc beside positions in kpc, but both or neither must be over h.
    over_h = {unit.endswith("/h") for unit in stated | of_box}
    if len(stated) > 1 or len(over_h) > 1:
        raise ValueError(f"the file mixes the units {' and '.join(sorted(stated | of_box))}")
    if not stated:
        return None
    return stated.pop()


def _units_of_positions(
    of_columns: list[str], header: CatalogueHeader, given: str | None
) -> set[str]:
    """What the columns say, or else the header."""
    stated = _lengths_among(of_columns)
    if not stated:
        stated = _lengths_among([header.get("units", "")])
    if not stated and "unitlength_in_cm" in header:
        centimetres = float(np.ravel(header["unitlength_in_cm"])[0])
        stated = {_gadget_unit(centimetres, given)}
    return stated


def _gadget_unit(centimetres: float, given: str | None) -> str:
    """Gadget's unit is over h by custom, so the user may say otherwise."""
    for name, length in _CENTIMETRES.items():
        if abs(centimetres / length - 1) < 0.01:
            return name if given in ("Mpc", "kpc") else f"{name}/h"
    raise ValueError(f"lengths must be in Mpc or kpc, not {centimetres:g} cm; convert them")


def _lengths_among(texts: Iterable[object]) -> set[str]:
    """The units of length among these texts, spelt as in `LENGTHS`."""
    found = set()
    for text in map(as_text, texts):
        match = _LENGTH.fullmatch(_without_typography(text))
        if match:
            unit = "Mpc" if match["prefix"] == "m" else "kpc"
            if match["h_before"] or match["h_after"]:
                unit += "/h"
            found.add(unit)
        elif "pc" in text.lower():
            raise ValueError(f"lengths must be in {', '.join(LENGTHS)}, not {text!r}; convert them")
    return found


def _without_typography(unit: str) -> str:
    """A unit in one spelling: ``$h^{-1}$ Mpc`` is ``h-1mpc``."""
    unit = unit.lower().replace("⁻¹", "-1")
    return re.sub(r"[\s^{}*().$\[\]]|comoving|little", "", unit)


# The box


def as_side(boxsize: float | None) -> Side | None:
    """The user's box, which may be an astropy quantity."""
    if boxsize is None:
        return None
    length = real_array(boxsize, "`boxsize=`")
    if length.ndim:
        raise ValueError(f"`boxsize=` must be one positive number, the cube's side, not {boxsize}")
    return Side(float(length), unit_of_quantity(boxsize, "boxsize"))


def box_side(header: CatalogueHeader, given: Side | None, unit: str, positions: Array) -> float:
    """The box on which the file and the user agree, in Mpc or Mpc/h.

    The positions were in ``unit``, and are already in Mpc or Mpc/h.
    """
    stated = _side_in_header(header)
    if given is None:
        if stated is None:
            raise ValueError("the file does not give the size of its box; give it with `boxsize=`")
        return _in_mpc(stated, unit, positions)

    side = _in_mpc(given, unit, positions)
    if stated is None:
        return side
    if math.isclose(_in_mpc(stated, unit, positions), side, rel_tol=SIDE_TOLERANCE):
        return side

    advice = "check for a factor of h"
    if stated.length > _OTHER_UNIT * given.length and not unit.startswith("kpc"):
        advice = "if it is in kpc/h, give `units='kpc/h'`"
    raise ValueError(
        f"the file gives a box of {stated.length:g}, but `boxsize=` is {given.length:g}; {advice}"
    )


def _in_mpc(side: Side, unit_of_positions: str, positions: Array) -> float:
    if "pc" in side.unit.lower():
        is_in_kpc = "kpc" in side.unit.lower()
    elif unit_of_positions.startswith("kpc"):
        # Beside positions in kpc a bare number may be in either unit, and their span tells which.
        span = np.nanmax(np.ptp(positions, axis=0))
        is_in_kpc = side.length > _OTHER_UNIT * span
    else:
        is_in_kpc = False

    if is_in_kpc:
        return side.length / KPC_PER_MPC
    return side.length


def _side_in_header(header: CatalogueHeader) -> Side | None:
    """The header's box, which may be a number, one for each axis, or a text with a unit."""
    entries = [header[name] for name in _BOX_NAMES if header.get(name) is not None]
    if not entries:
        return None

    value = entries[0]
    unit = str(getattr(value, "unit", ""))
    if isinstance(value, str | bytes):
        numbers, unit = _NUMBERS_AND_UNIT.findall(as_text(value))[0]
        value = numbers.split()

    sides = np.unique(np.asarray(value, dtype=float))
    if len(sides) != 1:
        raise ValueError(f"the box must be a cube, but the file gives the sides {sides}")
    return Side(float(sides[0]), unit)


# Velocities


def in_kms(velocity: Item) -> Array:
    """A column of velocities in km/s, which is also what one without a unit is taken to be."""
    unit = _without_typography(velocity.unit).replace("s-1", "/s")
    if unit not in _KMS:
        raise ValueError(f"velocities must be in km/s or m/s, not {velocity.unit}; convert them")
    return velocity.load() * _KMS[unit]


def kms_per_unit(unit: str, rsd: Sequence[float], hubble: float | None) -> float:
    """H(z) / (1 + z) in flat ΛCDM: the velocity that moves a galaxy by one Mpc, or one Mpc/h."""
    is_valid = np.shape(rsd) == (2,) and rsd[0] >= 0 and 0 < rsd[1] <= 1
    if not is_valid:
        raise ValueError(f"`rsd=` takes a redshift of 0 or more, then 0 < OMEGA_M <= 1, not {rsd}")
    redshift, omega_m = rsd

    h = 1 if unit == "Mpc/h" else hubble
    if h is None or not 0 < h < 2:
        raise ValueError("for positions in Mpc, `rsd=` needs h, such as `hubble=0.67`")

    expansion_rate = 100 * math.sqrt(omega_m * (1 + redshift) ** 3 + 1 - omega_m)
    return expansion_rate / (1 + redshift) * h
