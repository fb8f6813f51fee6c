"""Rows of numbers from text, as programs, editors and spreadsheets save them."""

import itertools
import re
from array import array
from typing import Any, NamedTuple

import numpy as np

from ...._support.checks import MAX_BINS, Array
from ...._support.optional import require
from ...._support.progress import progress
from .dialect import COMMENT, Dialect, detect
from .source import Item, Source

_GROUPED = re.compile(r"[-+−]?\d{1,3}([.,\s]\d{3})+[.,]\d+")
_ENTRY = re.compile(r"\b(\w+)\s*[=:]\s*([^=:;,]+?)(?=\s+\w+\s*[=:]|\s*[;,]|\s*$)")


class Rows(NamedTuple):
    """Numbers in the order of the file, with each row's length and line number."""

    values: Array
    lengths: np.ndarray
    lines: np.ndarray
    skipped: tuple[int, ...]  # the places of columns that are blank or hold labels

    @property
    def regular(self) -> bool:
        return bool((self.lengths == self.lengths[0]).all())

    def between(self, start: int, stop: int) -> "Rows":
        values = self.values[self.lengths[:start].sum() : self.lengths[:stop].sum()]
        return Rows(values, self.lengths[start:stop], self.lines[start:stop], self.skipped)


def add_text(source: Source, content: str, decimal: str | None) -> None:
    """Add the table in a text, or its several tables, and the entries in its comments."""
    if content.lstrip().startswith("# %ECSV"):
        table = require("astropy.table", "formats").Table
        source.add_table("table", table.read(content.strip().splitlines(), format="ascii.ecsv"))
        return
    comments, lines = _comments_and_lines(content)
    if not lines:
        raise ValueError("the file holds no numbers")
    dialect = detect([*lines.values()][-200:], decimal)
    rows, headings = _rows(lines, dialect)
    # The last remark that fits names the columns, so those below the table go first.
    remarks = [comments[line] for line in sorted(comments, key=lambda n: n < rows.lines[-1])]
    remarks += [" ".join(dialect.cells(line)) for line in headings]
    for remark in remarks:
        source.note(dict(_ENTRY.findall(remark)))
    source.note({"comment": "\n".join(remarks)})

    for name, (part, above) in (_sections(rows, comments) or {"table": (rows, remarks)}).items():
        names = _heading_names(headings, lines[part.lines[-1]], dialect, part)
        source.items[name] = _item(part, names or _comment_names(above, part))


def check_width(head: str, decimal: str | None) -> None:
    """From the start of a text alone, refuse a table with more columns than there may be bins."""
    long = [(n, line) for n, line in _comments_and_lines(head)[1].items() if len(line) > MAX_BINS]
    if len(long) > 1:  # a single long line may be a whole matrix
        number, line = long[0]
        width = len(detect([long[1][1]], decimal).cells(line))
        if width > MAX_BINS:
            raise ValueError(
                f"line {number} has {width} cells, above the limit of {MAX_BINS} bins; rebin the "
                "data or, if the columns are realisations, give `samples=` and `transpose=True`"
            )


def mostly_rising(labels: Array) -> bool:
    """Labels rise, though they may start again with each block."""
    return len(labels) > 1 and bool(np.mean(np.diff(labels) > 0) > 0.5)


def _comments_and_lines(text: str) -> tuple[dict[int, str], dict[int, str]]:
    """The comments, and the other lines that are not blank, by line number."""
    comments, lines = {}, {}
    for number, line in enumerate(text.splitlines(), start=1):
        if COMMENT.match(line):
            comments[number] = line.strip().lstrip('"#%!/ ').rstrip('"')
        elif line.strip(' \t\xa0,;"'):
            lines[number] = line.partition(" # ")[0]
    return comments, lines


def _rows(lines: dict[int, str], dialect: Dialect) -> tuple[Rows, list[str]]:
    """The rows of numbers, which may differ in length, and the headings above them."""
    words = _word_columns([dialect.cells(line) for line in [*lines.values()][-2:]], dialect)
    values: Any = [] if any("j" in line for line in lines.values()) else array("d")  # or complex
    lengths: dict[int, int] = {}
    headings: dict[int, str] = {}
    for number, line in progress(lines.items(), "reading lines"):
        cells = dialect.cells(line)
        labels = [cells.pop(place) for place in reversed(words) if place < len(cells)]
        row = dialect.numbers(cells)
        unlabelled = any(dialect.number(label) is not None for label in labels)
        if not lengths and (None in row or not row or (unlabelled and words == (0,))):
            headings[number] = line
        elif unlabelled:
            raise ValueError(
                f"line {number} has a number where the last line, {max(lines)}, has a word or "
                "nothing; repair it, or start it with # if it is a remark"
            )
        elif None in row:
            raise _bad_cell(number, cells[row.index(None)])
        else:
            values.extend(row)
            lengths[number] = len(row)
    if not lengths:
        raise _no_rows(lines, dialect)
    rows = Rows(np.array(values), np.array([*lengths.values()]), np.array([*lengths]), words)
    for number, line in headings.items():
        _check_heading(number, line, rows, dialect)
    return rows, [*headings.values()]


def _word_columns(last_rows: list[list[str]], dialect: Dialect) -> tuple[int, ...]:
    """The places at which the last two rows both hold a word, or nothing."""

    def is_word(cell: str) -> bool:
        return not cell or (bool(re.search(r"[^\W\d]", cell)) and dialect.number(cell) is None)

    # A closing remark has no number in it at all.
    if len(last_rows) < 2 or all(map(is_word, last_rows[-1])):
        return ()
    columns = zip(*last_rows, strict=False)
    return tuple(place for place, cells in enumerate(columns) if all(map(is_word, cells)))


def _bad_cell(number: int, cell: str) -> ValueError:
    return ValueError(
        f"line {number} has {repr(cell[:30]) if cell else 'an empty cell'} where a number belongs; "
        "repair it, or start the line with # if it is a remark"
    )


def _no_rows(lines: dict[int, str], dialect: Dialect) -> ValueError:
    """Blame the line with most digits, which was surely meant as a row."""
    number = max(lines, key=lambda n: sum(map(str.isdigit, lines[n])))
    bad = [cell for cell in dialect.cells(lines[number]) if dialect.number(cell) is None]
    if not re.search(r"\d", lines[number]):
        return ValueError("the file holds no row of numbers, only words")
    return _bad_cell(number, max(bad, key=len, default=lines[number]))


def _check_heading(number: int, line: str, below: Rows, dialect: Dialect) -> None:
    """Refuse a line above the first good row that is more like a row with a bad cell."""
    kept = [cell for place, cell in enumerate(dialect.cells(line)) if place not in below.skipped]
    row = dialect.numbers(kept)
    bad = [cell for cell, value in zip(kept, row, strict=True) if value is None]
    if grouped := [cell for cell in bad if _GROUPED.fullmatch(cell)]:
        raise _bad_cell(number, grouped[0])
    width = below.lengths[0]
    if bad and abs(len(row) - width) <= 1 and len(bad) <= len(row) / 2:
        side = below.values[::width]
        corner_and_labels = row[1:] == side.tolist() and mostly_rising(side)
        if not corner_and_labels:
            raise _bad_cell(number, bad[0])


def _sections(rows: Rows, comments: dict[int, str]) -> dict[str, tuple[Rows, list[str]]]:
    """Tables parted by comments, with those comments, by name. Empty if all is one table."""
    above: dict[int, list[str]] = {0: []}
    for line, comment in comments.items():
        above.setdefault(int(np.searchsorted(rows.lines, line)), []).append(comment)
    above.pop(len(rows.lines), None)
    if len(above) == 1:
        return {}
    sections: dict[str, tuple[Rows, list[str]]] = {}
    for start, stop in itertools.pairwise([*above, len(rows.lines)]):
        part = rows.between(start, stop)
        if stop - start < 2 or not part.regular:
            return {}
        titles = [title for title in above[start] if title.isidentifier() and title not in sections]
        sections[titles[0] if titles else f"table{len(sections)}"] = part, above[start]
    return sections if not rows.regular or "cov" in [*sections][1:] else {}


def _heading_names(
    headings: list[str], last_line: str, dialect: Dialect, rows: Rows
) -> list[str] | None:
    """The cells of the last heading that stand over numbers."""
    if not headings:
        return None
    names, cells = dialect.split(headings[-1]), dialect.split(last_line)
    if len(names) != len(cells) or "" in names[1:]:
        return _fitted(dialect.cells(headings[-1]), rows)
    over = zip(names, dialect.numbers(cells), strict=True)
    return _fitted([name for name, value in over if value is not None], rows)


def _comment_names(comments: list[str], rows: Rows) -> list[str] | None:
    """The words of the last comment that has one for every column."""
    candidates = (_fitted(re.split(r"[\s,;]+", line.strip()), rows) for line in reversed(comments))
    return next(filter(None, candidates), None)


def _fitted(names: list[str], rows: Rows) -> list[str] | None:
    if len(names) == rows.lengths[0] + len(rows.skipped):
        return [name for place, name in enumerate(names) if place not in rows.skipped]
    return names if len(names) == rows.lengths[0] else None


def _item(rows: Rows, names: list[str] | None) -> Item:
    if rows.regular:
        table = rows.values.reshape(len(rows.lengths), -1)
        return Item(table.shape, lambda: table, names, skipped=rows.skipped)
    # A first row that is one short, and the first column, may only label the rest.
    top, below = rows.values[: rows.lengths[0]], rows.between(1, len(rows.lengths))
    if len(below.lengths) > 1 and (below.lengths == len(top) + 1).all():
        labelled = below.values.reshape(len(below.lengths), -1)
        side, table = labelled[:, 0], labelled[:, 1:]
        if mostly_rising(top) and (np.array_equal(top, side) or (np.diff(side) == 1).all()):
            return Item(table.shape, lambda: table, skipped=(0,))
    usual = np.bincount(rows.lengths).argmax()
    odd, other = np.argmax(rows.lengths != usual), np.argmax(rows.lengths == usual)
    fault = f"line {rows.lines[odd]} has {rows.lengths[odd]} values"
    fault += f", but line {rows.lines[other]} has {usual}"
    return Item(rows.values.shape, lambda: rows.values, lengths=rows.lengths, odd_line=fault)
