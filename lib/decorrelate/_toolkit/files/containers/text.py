"""Tables and their columns' names from text, as programs, editors and spreadsheets save them."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from ...._support.checks import MAX_BINS
from ...._support.optional import require
from .dialect import Dialect, detect_dialect
from .source import Item, Source
from .text_rows import Lines, TextRows, is_row_index, mostly_rising, parse_rows, split_off_comments

# 'name = value' or 'name: value', of which a line may have several.
_ENTRY = re.compile(r"\b(\w+)\s*[=:]\s*([^=:;,]+?)(?=\s+\w+\s*[=:]|\s*[;,]|\s*$)")
# A unit that stands apart from its column's name, such as [h/Mpc] or (Mpc/h)^3.
_UNIT = re.compile(r"(?<=\s)(\[[^\[\]]*\]|\(([^()]|\([^()]*\))*\))[^\s,;]*")
_LINES_FOR_DIALECT = 200


class _Section(NamedTuple):
    """One table of a text, and the remarks that may name its columns."""

    rows: TextRows
    remarks: list[str]


def add_text(source: Source, content: str, decimal: str | None) -> None:
    """Add the table in a text, or its several tables, and the entries in its comments."""
    if content.lstrip().startswith("# %ECSV"):
        _add_ecsv(source, content)
        return

    comments, lines = split_off_comments(content)
    if not lines:
        raise ValueError("the file holds no numbers")
    last_lines = list(lines.values())[-_LINES_FOR_DIALECT:]
    dialect = detect_dialect(last_lines, decimal)
    rows, headings = parse_rows(lines, dialect)

    remarks = _remarks(comments, headings, rows, dialect)
    for remark in remarks:
        source.note(dict(_ENTRY.findall(remark)))
    source.note({"comment": "\n".join(remarks)})

    sections = _sections(rows, comments)
    if not sections:
        sections = {"table": _Section(rows, remarks)}
    for name, section in sections.items():
        last_line = lines[section.rows.lines[-1]]
        columns = _column_names(section, headings, last_line, dialect)
        source.items[name] = _as_item(section.rows, columns)


def check_width(head: str, decimal: str | None) -> None:
    """From the start of a text alone, refuse a table with more columns than there may be bins."""
    _, lines = split_off_comments(head)
    long = [number for number, line in lines.items() if len(line) > MAX_BINS]
    if len(long) < 2:  # a single long line may be a whole matrix
        return

    first, second = long[:2]
    dialect = detect_dialect([lines[second]], decimal)
    width = len(dialect.cells(lines[first]))
    if width > MAX_BINS:
        raise ValueError(
            f"line {first} has {width} cells, above the limit of {MAX_BINS} bins; rebin the "
            "data or, if the columns are realisations, give `samples=` and `transpose=True`"
        )


def _add_ecsv(source: Source, content: str) -> None:
    tables = require("astropy.table", "formats")
    table = tables.Table.read(content.strip().splitlines(), format="ascii.ecsv")
    source.add_table("table", table)


def _remarks(comments: Lines, headings: list[str], rows: TextRows, dialect: Dialect) -> list[str]:
    """All the words. The last remark that fits names the columns, so those below come first."""
    last_row = rows.lines[-1]
    below = [comment for number, comment in comments.items() if number > last_row]
    above = [comment for number, comment in comments.items() if number < last_row]
    titles = [" ".join(dialect.cells(line)) for line in headings]
    return below + above + titles


def _sections(rows: TextRows, comments: Lines) -> dict[str, _Section]:
    """Tables parted by comments, by name. Empty if all is one table."""
    n_rows = len(rows.lines)
    comments_above: dict[int, list[str]] = {0: []}  # by row
    for number, comment in comments.items():
        next_row = int(np.searchsorted(rows.lines, number))
        if next_row < n_rows:
            comments_above.setdefault(next_row, []).append(comment)
    if len(comments_above) == 1:
        return {}

    sections: dict[str, _Section] = {}
    for start, stop in itertools.pairwise([*comments_above, n_rows]):
        part = rows.between(start, stop)
        if stop - start < 2 or not part.is_regular:
            return {}
        name = _section_name(comments_above[start], sections)
        sections[name] = _Section(part, comments_above[start])

    # Rows of one length are one table with remarks in it, unless a covariance is announced.
    later_names = list(sections)[1:]
    if rows.is_regular and "cov" not in later_names:
        return {}
    return sections


def _section_name(comments: list[str], earlier: dict[str, _Section]) -> str:
    """The first comment of one word that is not taken, or else a number."""
    for comment in comments:
        if comment.isidentifier() and comment not in earlier:
            return comment
    return f"table{len(earlier)}"


# The names of columns


def _column_names(
    section: _Section, headings: list[str], last_line: str, dialect: Dialect
) -> list[str] | None:
    """The names in the last heading, bar a line of units; or else in a remark."""
    rows = section.rows
    if len(headings) > 1 and _are_units(dialect.cells(headings[-1])):
        headings = headings[:-1]

    names = None
    if headings:
        names = _names_in_heading(headings[-1], last_line, dialect, rows)
    if not names or _are_units(names):
        names = _names_in_remarks(section.remarks, rows) or names
    if not names and headings:
        names = _names_beside_index(dialect.cells(headings[-1]), rows)
    return names


def _names_in_heading(
    heading: str, last_line: str, dialect: Dialect, rows: TextRows
) -> list[str] | None:
    """The cells of a heading that stand over numbers. One of them, an index's, may be empty."""
    names = dialect.split(heading)
    cells = dialect.split(last_line)
    filled = _one_for_each_column(dialect.cells(heading), rows)
    if len(names) != len(cells) or ("" in names[1:] and filled):
        return filled

    over_numbers = []
    for name, value in zip(names, dialect.numbers(cells), strict=True):
        if value is not None:
            over_numbers.append(name)
    if over_numbers.count("") > 1:
        return None
    return _one_for_each_column(over_numbers, rows)


def _names_in_remarks(remarks: list[str], rows: TextRows) -> list[str] | None:
    """The words of the last remark that has one for every column, with or without its units."""
    as_written = list(reversed(remarks))
    without_units = [_UNIT.sub("", remark) for remark in as_written]

    fitting = []
    for remark in as_written + without_units:
        words = re.split(r"[\s,;]+", remark.strip())
        names = _one_for_each_column(words, rows)
        if names:
            fitting.append(names)
    fitting.sort(key=_are_units)  # a line of units serves only if nothing else does
    return next(iter(fitting), None)


def _are_units(names: list[str]) -> bool:
    """Whether this is a line of units, such as may stand below the names."""
    units = [name for name in names if name.startswith(("(", "[")) or name == "-"]
    return len(units) > len(names) / 2


def _names_beside_index(names: list[str], rows: TextRows) -> list[str] | None:
    """R, and pandas between spaces, write nothing at all above the index."""
    width = rows.lengths[0]
    if rows.is_regular and len(names) == width - 1 and is_row_index(rows.values[::width]):
        return ["", *names]
    return None


def _one_for_each_column(names: list[str], rows: TextRows) -> list[str] | None:
    """The names of the numeric columns, or None if these are too many or too few."""
    width = rows.lengths[0]
    if len(names) == width + len(rows.skipped):
        return [name for place, name in enumerate(names) if place not in rows.skipped]
    if len(names) == width:
        return names
    return None


# From rows to an item


def _as_item(rows: TextRows, names: list[str] | None) -> Item:
    if rows.is_regular:
        table = rows.values.reshape(len(rows.lengths), -1)
        return Item(table.shape, lambda: table, names, skipped=rows.skipped, words=rows.words)

    inside = _inside_labels(rows)
    if inside is not None:
        return Item(inside.shape, lambda: inside, skipped=(0,))

    return Item(
        rows.values.shape, lambda: rows.values, lengths=rows.lengths, odd_line=_odd_line(rows)
    )


def _inside_labels(rows: TextRows) -> np.ndarray | None:
    """The rest of a table that is labelled by its first column, and by a first row one short."""
    top = rows.values[: rows.lengths[0]]
    below = rows.between(1, len(rows.lengths))
    if len(below.lengths) < 2 or (below.lengths != len(top) + 1).any():
        return None

    table = below.values.reshape(len(below.lengths), -1)
    side = table[:, 0]
    side_is_labels = np.array_equal(top, side) or (np.diff(side) == 1).all() or is_row_index(side)
    if mostly_rising(top) and side_is_labels:
        return table[:, 1:]
    return None


def _odd_line(rows: TextRows) -> str:
    """In words, the first line whose length is not the commonest."""
    usual_length = np.bincount(rows.lengths).argmax()
    odd = np.argmax(rows.lengths != usual_length)
    usual = np.argmax(rows.lengths == usual_length)
    return (
        f"line {rows.lines[odd]} has {rows.lengths[odd]} values, "
        f"but line {rows.lines[usual]} has {usual_length}"
    )
