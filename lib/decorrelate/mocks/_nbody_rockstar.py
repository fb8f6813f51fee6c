"""Rockstar's text: its own lists, those of its ``find_parents``, and those of consistent-trees."""

import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._cache import Arrays

_NUMBER = r"\s*[=:]\s*([-+.\deE]++)(?!,\d)"  # of 0,7 it must not take the 0
_HEADER = {"BoxSize": r"box size", "h": r"\bh0?", "Omega_M": r"\b(?:om|omega_m)", "a": r"^\s*a"}
_COLUMNS = {
    "m": ("mvir", "m_vir"),
    "r": ("rvir", "r_vir"),
    "klypin_rs": ("rs_klypin", "rs"),
    **{name: (name,) for name in ("id", "vrms", "x", "y", "z", "vx", "vy", "vz")},
    "parent": ("upid", "pid", "parent_id"),
}


def header(path: Path) -> dict[str, float]:
    """What the comments say of the box and its cosmology."""
    names, comments, first_row = _top(path)
    found = {}
    for key, pattern in _HEADER.items():
        if match := re.search(pattern + _NUMBER, comments, re.IGNORECASE | re.MULTILINE):
            found[key] = float(match[1])
    if names[:1] == ["scale"] and first_row:  # consistent-trees gives it in every row instead
        found["a"] = float(first_row[0])
    if scale_factor := found.pop("a", None):
        # A simulation's last step can overshoot the present day a little.
        found["Redshift"] = 0.0 if 1 < scale_factor < 1.01 else 1 / scale_factor - 1
    if h := found.pop("h", None):
        found["H0"] = 100 * h
    return found


def hosts(path: Path, min_mass: float, boxsize: float) -> Arrays:
    """The haloes above a mass that have no parent."""
    rows = _rows(path)
    rows = rows[~(rows["m"] < min_mass)]  # which keeps NaN, to be refused
    table = {key: rows[key] for key in ("id", "m", "r", "klypin_rs", "vrms")}
    table["pos"] = np.column_stack([rows[axis] for axis in "xyz"])
    table["vel"] = np.column_stack([rows[f"v{axis}"] for axis in "xyz"])
    has_parents = "parent" in (rows.dtype.names or ())
    is_host = rows["parent"] == -1 if has_parents else _outside_larger(table, boxsize)
    return {key: column[is_host] for key, column in table.items()}


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    opener = gzip.open if path.suffix == ".gz" else open
    try:
        with opener(path, "rb") as start:
            encoding = "utf-16" if start.read(2) in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        with opener(path, "rt", encoding=encoding, errors="replace") as stream:
            for number, line in enumerate(stream, start=1):
                if line := line.strip():
                    yield number, line
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise OSError(f"{path} is damaged or cut short ({error}); copy it again") from error


def _top(path: Path) -> tuple[list[str], str, list[str]]:
    """The column names, the other comments, and the first row."""
    comments, first_row = [], []
    for _, line in _lines(path):
        if not line.startswith("#"):
            first_row = line.partition("#")[0].split()
            break
        comments.append(line[1:])
    if not comments:
        raise ValueError(
            f"{path} is not a Rockstar catalogue, which is plain text whose first line starts "
            "with # and names the columns"
        )
    names = re.sub(r"\(\d+\)", "", comments[0]).lower().split()  # mvir(10) is mvir
    if names[-1:] == ["pid"] and 0 < len(first_row) < len(names):
        # find_parents adds PID to the whole header, but writes only the first columns before it.
        names = [*names[: len(first_row) - 1], "pid"]
    return names, "\n".join(comments[1:]), first_row


def _rows(path: Path) -> NDArray:
    """The columns that we use, as records."""
    names, _, first_row = _top(path)
    places = {}
    for key, choices in _COLUMNS.items():
        if present := [name for name in choices if name in names]:
            places[key] = names.index(present[0])
        elif key != "parent":
            raise ValueError(f"{path} has no column named {' or '.join(choices)} in its first line")
    number = 0

    def whole_rows() -> Iterator[str]:
        """A row that lacks a value would put all the later ones under wrong names."""
        nonlocal number
        for number, line in _lines(path):  # noqa: B007
            width = len(line.partition("#")[0].split())
            if width not in (0, len(first_row)):
                raise ValueError(f"{width} values, but the first row has {len(first_row)}")
            yield line

    dtype = [(key, np.int64 if key in ("id", "parent") else float) for key in places]
    try:
        return np.loadtxt(whole_rows(), dtype, usecols=list(places.values()), ndmin=1)
    except ValueError as error:
        fault = str(error).partition(" at row ")[0]
        raise ValueError(
            f"{path} is not a whole Rockstar catalogue: line {number}: {fault}"
        ) from error


def _outside_larger(table: Arrays, boxsize: float) -> NDArray[np.bool_]:
    """False for a halo whose centre lies within the virial radius of a larger one."""
    from scipy.spatial import KDTree

    position = table["pos"] % boxsize % boxsize  # twice, as a tiny negative wraps to boxsize
    radius = table["r"] / 1000
    tree = KDTree(position, boxsize=boxsize)
    one, other = tree.query_pairs(radius.max(initial=0), output_type="ndarray").T
    smaller = np.where(radius[one] <= radius[other], one, other)
    offset = position[one] - position[other]
    offset -= boxsize * np.round(offset / boxsize)
    inside = np.linalg.norm(offset, axis=1) < np.maximum(radius[one], radius[other])
    is_host = np.ones(len(radius), dtype=bool)
    is_host[smaller[inside]] = False
    return is_host
