"""Rockstar's text: its own lists, those of its ``find_parents``, and those of consistent-trees."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._cache import Arrays
from ._haloes import nearest_image

# How the comments name each number of the header, and how its value follows.
_HEADER = {
    "BoxSize": r"box size",
    "h": r"\bh0?",
    "Omega_M": r"\b(?:om|omega_m)",
    "a": r"^\s*a",
}
_VALUE = r"\s*[=:]\s*([-+.\deE]++)(?!,\d)"  # of 0,7 it must not take the 0

# The columns that we use, each with the names that a file may give it, the best first.
_COLUMNS = {
    "m": ("mvir", "m_vir"),
    "r": ("rvir", "r_vir"),
    "klypin_rs": ("rs_klypin", "rs"),
    "id": ("id",),
    "vrms": ("vrms",),
    "x": ("x",),
    "y": ("y",),
    "z": ("z",),
    "vx": ("vx",),
    "vy": ("vy",),
    "vz": ("vz",),
    "parent": ("upid", "pid", "parent_id"),
}
_INTEGER_COLUMNS = ("id", "parent")
_NO_PARENT = -1
_KPC_PER_MPC = 1000
_LATEST_SCALE_FACTOR = 1.01  # a simulation's last step can overshoot the present day a little


class _FileTop(NamedTuple):
    """What a file holds down to its first row of numbers."""

    names: list[str]  # of the columns, in lower case
    comments: str  # all but the line of names
    first_row: list[str]


def header(path: Path) -> dict[str, float]:
    """What the comments say of the box and its cosmology."""
    top = _read_top(path)
    found = {}
    for key, name in _HEADER.items():
        match = re.search(name + _VALUE, top.comments, re.IGNORECASE | re.MULTILINE)
        if match:
            found[key] = float(match[1])
    if top.names[:1] == ["scale"] and top.first_row:
        found["a"] = float(top.first_row[0])  # consistent-trees gives it in every row instead

    scale_factor = found.pop("a", None)
    if scale_factor:
        found["Redshift"] = _redshift(scale_factor)
    h = found.pop("h", None)
    if h:
        found["H0"] = 100 * h
    return found


def hosts(path: Path, min_mass: float, boxsize: float) -> Arrays:
    """The haloes above a mass that have no parent."""
    top = _read_top(path)
    places = _find_columns(path, top.names)
    rows = _read_rows(path, places, width=len(top.first_row))
    too_light = rows["m"] < min_mass  # which a NaN is not, so that it stays to be refused
    rows = rows[~too_light]

    table = {key: rows[key] for key in ("id", "m", "r", "klypin_rs", "vrms")}
    table["pos"] = np.column_stack([rows["x"], rows["y"], rows["z"]])
    table["vel"] = np.column_stack([rows["vx"], rows["vy"], rows["vz"]])
    if "parent" in places:
        is_host = rows["parent"] == _NO_PARENT
    else:
        is_host = _outside_larger_haloes(table, boxsize)
    return {key: column[is_host] for key, column in table.items()}


def _redshift(scale_factor: float) -> float:
    if 1 < scale_factor < _LATEST_SCALE_FACTOR:
        return 0.0
    return 1 / scale_factor - 1


def _numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    opener: Callable = open
    if path.suffix == ".gz":
        opener = gzip.open
    try:
        with opener(path, "rb") as stream:
            encoding = _encoding(stream.read(2))
        with opener(path, "rt", encoding=encoding, errors="replace") as stream:
            for number, line in enumerate(stream, start=1):
                text = line.strip()
                if text:
                    yield number, text
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise OSError(f"{path} is damaged or cut short ({error}); copy it again") from error


def _encoding(first_bytes: bytes) -> str:
    if first_bytes in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    return "utf-8-sig"


def _values(line: str) -> list[str]:
    """The words of a line, up to any comment."""
    before_comment, _, _ = line.partition("#")
    return before_comment.split()


def _read_top(path: Path) -> _FileTop:
    comments = []
    first_row = []
    for _, line in _numbered_lines(path):
        if not line.startswith("#"):
            first_row = _values(line)
            break
        comments.append(line.removeprefix("#"))
    if not comments:
        raise ValueError(
            f"{path} is not a Rockstar catalogue, which is plain text whose first line starts "
            "with # and names the columns"
        )

    unnumbered = re.sub(r"\(\d+\)", "", comments[0])  # mvir(10) is mvir
    names = unnumbered.lower().split()
    if names[-1:] == ["pid"] and 0 < len(first_row) < len(names):
        # find_parents adds PID to the whole header, but writes only the first columns before it.
        names = names[: len(first_row) - 1]
        names.append("pid")
    return _FileTop(names, "\n".join(comments[1:]), first_row)


def _find_columns(path: Path, names: list[str]) -> dict[str, int]:
    """Where in a row each of `_COLUMNS` stands. Only the parent may be absent."""
    places = {}
    for key, choices in _COLUMNS.items():
        present = [name for name in choices if name in names]
        if present:
            places[key] = names.index(present[0])
        elif key != "parent":
            raise ValueError(f"{path} has no column named {' or '.join(choices)} in its first line")
    return places


def _read_rows(path: Path, places: dict[str, int], width: int) -> NDArray:
    """The columns at these places, as records. Every row must have ``width`` values."""
    line_number = 0  # of the line that was read last, for the message

    def whole_rows() -> Iterator[str]:
        """A row that lacks a value would put all the later ones under wrong names."""
        nonlocal line_number
        for number, line in _numbered_lines(path):
            line_number = number
            n_values = len(_values(line))
            if n_values not in (0, width):
                raise ValueError(f"{n_values} values, but the first row has {width}")
            yield line

    dtype = [(key, _column_type(key)) for key in places]
    try:
        return np.loadtxt(whole_rows(), dtype, usecols=list(places.values()), ndmin=1)
    except ValueError as error:
        fault, _, _ = str(error).partition(" at row ")  # NumPy's count leaves out the comments
        raise ValueError(
            f"{path} is not a whole Rockstar catalogue: line {line_number}: {fault}"
        ) from error


def _column_type(key: str) -> type:
    if key in _INTEGER_COLUMNS:
        return np.int64
    return float


def _outside_larger_haloes(table: Arrays, boxsize: float) -> NDArray[np.bool_]:
    """False for a halo whose centre lies within the virial radius of a larger one."""
    from scipy.spatial import KDTree

    position = table["pos"] % boxsize % boxsize  # twice, as a tiny negative wraps to boxsize
    radius = table["r"] / _KPC_PER_MPC
    tree = KDTree(position, boxsize=boxsize)
    pairs = tree.query_pairs(radius.max(initial=0), output_type="ndarray")
    one, other = pairs.T

    offset = nearest_image(position[one] - position[other], boxsize)
    distance = np.linalg.norm(offset, axis=1)
    is_inside = distance < np.maximum(radius[one], radius[other])
    smaller = np.where(radius[one] <= radius[other], one, other)

    is_host = np.ones(len(radius), dtype=bool)
    is_host[smaller[is_inside]] = False
    return is_host
