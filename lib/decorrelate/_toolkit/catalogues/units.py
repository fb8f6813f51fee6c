"""The units and the box of a catalogue, as its file and its user state them."""

import math
import re
from typing import Any

import numpy as np

from ..._support.checks import Array
from ..files.containers import Item, Source, as_text, leaf

LENGTHS = ("Mpc/h", "Mpc", "kpc/h", "kpc")
ASSUMED = "no units are given, so lengths are taken as Mpc/h; state them with `units=`"

_BOX_NAMES = ("boxsize", "box_size", "lbox")
_CENTIMETRES = {"Mpc": 3.0857e24, "kpc": 3.0857e21}
_KMS = {"": 1.0, "km/s": 1.0, "m/s": 1e-3, "cm/s": 1e-5}


def header_of(source: Source, array: str) -> dict[str, Any]:
    """The header entries of the array of positions, with those arrays that give a box."""
    for name, item in source.items.items():
        if leaf(name) in _BOX_NAMES:
            source.note({leaf(name): item.load()}, name.rpartition("/")[0])
    namesakes = {id(item) for name, item in source.items.items() if leaf(name) == leaf(array)}
    # In a file of one catalogue, a box size can be no other's, wherever it stands.
    anywhere = {name: source.meta[name] for name in _BOX_NAMES if name in source.meta}
    return (anywhere if len(namesakes) == 1 else {}) | source.header(array)


def length_unit(of_columns: list[str], header: dict[str, Any], given: str | None) -> str | None:
    """The unit of the positions, on which the file and the user agree. None if neither says."""
    if given not in (None, *LENGTHS):
        raise ValueError(f"`units=` must be one of {', '.join(LENGTHS)}, not {given!r}")
    stated = _lengths(*of_columns) or _lengths(header.get("units", ""))
    if not stated and "unitlength_in_cm" in header:
        # Gadget's unit is over h by custom, so the user may say otherwise.
        length = float(np.ravel(header["unitlength_in_cm"])[0])
        names = [name for name, cm in _CENTIMETRES.items() if abs(length / cm - 1) < 0.01]
        if not names:
            raise ValueError(f"lengths must be in Mpc or kpc, not {length:g} cm; convert them")
        stated = {names[0] if given in ("Mpc", "kpc") else f"{names[0]}/h"}
    of_box = _lengths(_stated_box(header)[1])
    stated = stated or of_box
    if len(stated) > 1 or len({unit.endswith("/h") for unit in stated | of_box}) > 1:
        raise ValueError(f"the file mixes the units {' and '.join(sorted(stated | of_box))}")
    unit = stated.pop() if stated else given
    if given and given != unit:
        raise ValueError(f"the file is in {unit}, not {given}; leave out `units=`")
    return unit


def box_side(header: dict[str, Any], given: float | None, unit: str, positions: Array) -> float:
    """The box on which the file and the user agree. Like the positions, it is in Mpc or Mpc/h."""

    def in_mpc(side: float, side_unit: str = "") -> float:
        if "pc" in side_unit.lower():
            return side / 1000 if "kpc" in side_unit.lower() else side
        # Beside positions in kpc a bare number may be in either unit, and their span tells which.
        in_kpc = unit.startswith("kpc") and side > 30 * np.nanmax(np.ptp(positions, axis=0))
        return side / 1000 if in_kpc else side

    stated, stated_unit = _stated_box(header)
    if given is None:
        if stated is None:
            raise ValueError("the file does not give the size of its box; give it with `boxsize=`")
        return in_mpc(stated, stated_unit)
    if stated is None or math.isclose(in_mpc(stated, stated_unit), in_mpc(given), rel_tol=1e-5):
        return in_mpc(given)
    in_kpc = stated > 30 * given and not unit.startswith("kpc")
    advice = "if it is in kpc/h, give `units='kpc/h'`" if in_kpc else "check for a factor of h"
    raise ValueError(f"the file gives a box of {stated:g}, but `boxsize=` is {given:g}; {advice}")


def in_kms(velocity: Item) -> Array:
    """A column of velocities in km/s, which is also what one without a unit is taken to be."""
    unit = _plain(velocity.unit).replace("s-1", "/s")
    if unit not in _KMS:
        raise ValueError(f"velocities must be in km/s or m/s, not {velocity.unit}; convert them")
    return velocity.load() * _KMS[unit]


def kms_per_unit(unit: str, rsd: Any, hubble: float | None) -> float:
    """H(z) / (1 + z) in flat ΛCDM: the velocity that moves a galaxy by one Mpc, or one Mpc/h."""
    if np.shape(rsd) != (2,) or not (rsd[0] >= 0 and 0 < rsd[1] <= 1):
        raise ValueError(f"`rsd=` takes a redshift of 0 or more, then 0 < OMEGA_M <= 1, not {rsd}")
    if not 0 < (h := 1 if unit == "Mpc/h" else hubble or 0) < 2:
        raise ValueError("for positions in Mpc, `rsd=` needs h, such as `hubble=0.67`")
    redshift, omega_m = rsd
    return 100 * math.sqrt(omega_m * (1 + redshift) ** 3 + 1 - omega_m) / (1 + redshift) * h


def _stated_box(header: dict[str, Any]) -> tuple[float | None, str]:
    """The header's box size, and the unit that comes with it."""
    value = next((header[name] for name in _BOX_NAMES if header.get(name) is not None), None)
    if value is None:
        return None, ""
    unit = str(getattr(value, "unit", ""))
    if isinstance(value, str | bytes):
        numbers, unit = re.findall(r"([-+.\deE\s]*)(.*)", as_text(value))[0]
        value = numbers.split()
    sides = np.unique(np.asarray(value, dtype=float))
    if len(sides) != 1:
        raise ValueError(f"the box must be a cube, but the file gives the sides {sides}")
    return float(sides[0]), unit


def _lengths(*texts: Any) -> set[str]:
    """The units of length among these texts, spelt as in `LENGTHS`."""
    found = set()
    for text in map(as_text, texts):
        if match := re.fullmatch(r"(h-1)?c?([mk])pc(/h|h-1)?", _plain(text)):
            h_before, prefix, h_after = match.groups()
            found.add({"m": "Mpc", "k": "kpc"}[prefix] + ("/h" if h_before or h_after else ""))
        elif "pc" in text.lower():
            raise ValueError(f"lengths must be in {', '.join(LENGTHS)}, not {text!r}; convert them")
    return found


def _plain(unit: str) -> str:
    """A unit without its typography: ``$h^{-1}$ Mpc`` is ``h-1mpc``."""
    return re.sub(r"[\s^{}*().$\[\]]|comoving|little", "", unit.lower().replace("⁻¹", "-1"))
