"""Files that describe themselves: CosmoSIS two-point FITS, sacc, TreeCorr and lsstypes."""

import math
from functools import partial

import numpy as np
import scipy.linalg

from ..._support.checks import Array, check_size
from .containers import Item, Source, as_text, leaf, parent
from .vectors import Vectors

Table = dict[str, Item]

_SEPARATIONS = "ang", "theta", "ell", "k", "r", "s"
_TREECORR_VALUES = "xip", "xim", "xi", "gamT", "kappa", "kgamT", "vR", "tR", "qR", "z_real", "zeta"


def standard_data(source: Source) -> Vectors | None:
    """The data vector in named blocks, if the file is of one of these kinds."""
    return _cosmosis(source) or _sacc(source) or _treecorr(source) or _multipoles(source)


def standard_covariance(source: Source) -> Array | None:
    """The covariance of a sacc file, which may be in pieces. The others hold a plain matrix."""
    if _treecorr_table(source) and not {"cov", "cov/data"} & {*map(str.lower, source.items)}:
        raise ValueError("this TreeCorr file has no covariance; write it with write_cov=True")
    names = _sacc_tables(source, "covariance", "cov")
    if not names and _sacc_tables(source, "data"):
        raise ValueError("this sacc file has no covariance; add one with Sacc.add_covariance")
    pieces = []
    for name in sorted(names, key=lambda name: source.headers[name].get("saccbidx", 0)):
        header = source.headers[name]
        check_size(header.get("size", 0))
        item = source.items[source.find(name, "")]
        values = item.load()
        if header["saccclss"] == "diagonal":
            pieces.append(np.diag(values))
        elif values.ndim == 2:
            pieces.append(values)
        else:  # before sacc 2, the blocks were flattened into one array
            sizes = np.array([header[f"size_{index}"] for index in range(header["blocks"])])
            flat = np.split(values, np.cumsum(sizes**2)[:-1])
            pieces += [block.reshape(n, n) for block, n in zip(flat, sizes, strict=True)]
    return scipy.linalg.block_diag(*pieces) if pieces else None


def _cosmosis(source: Source) -> Vectors | None:
    """The covariance's header has each table's name in NAME_n, and its first bin in STRT_n."""
    header = source.headers.get("COVMAT", {})
    numbers = [key.removeprefix("strt_") for key in header if key.startswith("strt_")]
    starts = sorted((header[f"strt_{n}"], header[f"name_{n}"]) for n in numbers)
    tables: list[Table] = []
    labels: list[str] = []
    for start, name in starts:
        table = _columns(source, name)
        if "value" not in table or start != len(labels):
            raise ValueError(
                f"COVMAT expects a two-point table {name!r} from bin {start}, and there is none; "
                "name the tables in order, with `data_key=` for each"
            )
        labels += _labels(name, table, [table[c].read() for c in ("bin1", "bin2") if c in table])
        tables.append(table)
    return _by_label("CosmoSIS", tables, labels, np.arange(len(labels))) if tables else None


def _sacc(source: Source) -> Vectors | None:
    """A table for each type of statistic. The column sacc_ordering places rows in the matrix."""
    tables, labels = [], []
    for name in _sacc_tables(source, "data"):
        table, kind = _columns(source, name), source.headers[name]["saccname"]
        tracers = [
            read() for key, read in source.words.items() if key.startswith(f"{name}/tracer_")
        ]
        labels += _labels(kind, table, tracers)
        tables.append(table)
    if not tables:
        return None
    places = _stacked(tables, "sacc_ordering")
    rows = np.arange(len(labels)) if places is None else np.argsort(places)
    return _by_label("sacc", tables, labels, rows)


def _labels(statistic: str, table: Table, tracers: list) -> list[str]:
    """For each row, the statistic and the samples that it correlates, such as 'xip 1,2'."""
    rows = range(table["value"].shape[0])
    pairs = (",".join(as_text(tracer[row]) for tracer in tracers) for row in rows)
    return [f"{statistic} {pair}".strip() for pair in pairs]


def _sacc_tables(source: Source, *kinds: str) -> list[str]:
    return [name for name, header in source.headers.items() if header.get("sacctype") in kinds]


def _by_label(standard: str, tables: list[Table], labels: list[str], rows: np.ndarray) -> Vectors:
    """Rows with the same label form a block. The covariance meets them in the order ``rows``."""
    blocks: dict[str, list[int]] = {}
    for place, row in enumerate(rows):
        blocks.setdefault(labels[row], []).append(place)
    order = np.concatenate([*blocks.values()])
    values, x = _stacked(tables, "value"), _stacked(tables, *_SEPARATIONS)
    assert values is not None
    x_names = [name for name in _SEPARATIONS if any(name in table for table in tables)]
    units = {table[name].unit for table in tables for name in x_names if name in table}
    unit = units.pop() if len(units) == 1 else ""
    return Vectors(
        values[rows[order]],
        f", as {standard} lays it out" + ("" if x is None else f", against {' or '.join(x_names)}"),
        x=None if x is None else x[rows[order]],
        x_name=x_names[0] + f" [{unit}]" * bool(unit) if len(x_names) == 1 else "",
        blocks=tuple(map(len, blocks.values())),
        block_names=tuple(blocks),
        order=None if (np.diff(order) == 1).all() else order,
    )


def _treecorr(source: Source) -> Vectors | None:
    """The covariance is of xip and then xim, or of the real part of any other statistic."""
    if not (table := _treecorr_table(source)):
        return None
    names = [name for name in _TREECORR_VALUES if name.lower() in table]
    if not names:
        raise ValueError(
            "this TreeCorr file has no real statistic; write pair counts with rr= as well, or name "
            "the columns that the covariance is of with `columns=`"
        )
    # Triangles have three nominal sizes, of which the last varies fastest.
    axis = next(name for name in ("phi_nom", "v_nom", "r_nom", "d3_nom") if name in table)
    x, values = table[axis].load().ravel(), [table[name.lower()].load() for name in names]
    found = Vectors(np.ravel(values), f", TreeCorr's {' and '.join(names)}", block_names=(*names,))
    if len(names) == 1 and "TwoD" in str([*source.meta.values()]):
        return found._replace(shape=(math.isqrt(len(x)),) * 2)
    origin, blocks = f"{found.origin} against {axis}", (len(x),) * len(names)
    return found._replace(origin=origin, x=np.tile(x, len(names)), x_name=axis, blocks=blocks)


def _multipoles(source: Source) -> Vectors | None:
    """A group for each multipole, named by its order, as lsstypes writes them."""
    groups = {parent(name) for name in source.items if leaf(name) == "value"}
    if len(groups) < 2 or not all(group.isdecimal() for group in groups):
        return None
    tables = {group: _columns(source, group) for group in sorted(groups, key=int)}
    labels = [
        label for group, table in tables.items() for label in _labels(f"ell{group}", table, [])
    ]
    return _by_label("lsstypes", [*tables.values()], labels, np.arange(len(labels)))


def _treecorr_table(source: Source) -> Table:
    """The results are in 'main' if there are other tables, as for patches and randoms."""
    tables = (_columns(source, name) for name in ("main", "table", "1", ""))
    return next(
        (
            table
            for table in tables
            if {"meanlogr", "meanlogd2"} & set(table) and {"r_nom", "d2_nom"} & set(table)
        ),
        {},
    )


def _columns(source: Source, table: str) -> Table:
    """The columns of a table, or the arrays of a group, by lower-case name."""
    items = source.items.items()
    found = {leaf(name): item for name, item in items if parent(name).lower() == table.lower()}
    if not found and (text := source.items.get(table)):
        for place, name in enumerate(text.columns or ()):
            found[name.lower()] = Item(text.shape[:1], partial(np.take, text.read(), place, axis=1))
    return found


def _stacked(tables: list[Table], *names: str) -> Array | None:
    """The first of these columns in each table, end to end; None if a table has none of them."""
    found = [[table[name] for name in names if name in table] for table in tables]
    return np.concatenate([items[0].load() for items in found]) if all(found) else None
