"""Rows of numbers from text, as programs, editors and spreadsheets save them."""

import codecs
import csv
import itertools
import operator
import re
from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._validate import Array

_COMMENT = ("#", "%", "!", "//")
# 1.5D-03, and 1.5-103, which Fortran writes when the exponent needs three digits.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))[dD]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})")
_COMMA_DECIMAL = re.compile(r"[-+−]?\d*,\d+([eEdD][-+−]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")


class Text(NamedTuple):
    """The numbers in a text file, how many each line holds, and what stands above them."""

    values: Array
    lengths: np.ndarray
    names: list[str] | None
    preamble: list[str]


def decode(raw: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32. In a legacy code page the digits are the same."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = raw.decode("utf-32")
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16")
    elif len(raw) > 3 and (raw[0] == raw[2] == 0) != (raw[1] == raw[3] == 0):
        text = raw.decode("utf-16-le" if raw[0] else "utf-16-be", errors="replace")
    else:
        text = raw.decode("utf-8", errors="replace")
    if "\0" in text:
        raise ValueError(
            "this is not text, npy, npz, FITS, ECSV or HDF5; convert it to one of them"
        )
    if re.match(r"\ufeff?\s*<(!doctype|html|head|body|\?xml)", text, re.IGNORECASE):
        raise ValueError("this is an HTML page, probably a saved error page; download it again")
    return text.replace("\ufeff", "").rstrip("\x1a")


def parse(text: str, decimal: str | None = None) -> Text:
    """Read past comments, titles and labels to the numbers. Lines may differ in length."""
    preamble, lines = [], []
    for number, line in enumerate(text.splitlines(), start=1):
        if line.lstrip(' \t"').startswith(_COMMENT):
            preamble.append(line.strip().lstrip('"#%!/ ').rstrip('"'))
        elif line.strip(' \t\xa0,;"'):
            lines.append((number, line.partition(" #")[0]))
    if not lines:
        raise ValueError("the file holds no numbers")
    split, comma = _dialect([line for _, line in lines[-200:]], decimal)
    # Rows have labels if the last ones all start with a word.
    ends = [_trimmed(split(line)) for _, line in lines[-2:]]
    labelled = all(len(cells) > 1 and _number(cells[0], comma) is None for cells in ends)

    values = array("d")
    lengths: list[int] = []
    header: list[str] = []
    for number, line in lines:
        cells = _trimmed(whole := split(line))
        row = _numbers(cells[labelled:], comma)
        if not lengths and (None in row or not row):
            if not _is_damaged_row(cells[labelled:], row):
                header = whole
                preamble.append(line)
                continue
        elif labelled and _number(cells[0], comma) is not None:
            if not lengths:  # numbers for column labels, above rows that are labelled by words
                continue
            raise ValueError(f"line {number} starts with a number, but later lines with a word")
        if None in row:
            cell = cells[labelled + row.index(None)]
            raise ValueError(
                f"line {number} has {repr(cell[:30]) if cell else 'an empty cell'} where a number "
                "belongs; repair it, or start the line with # if it is a remark"
            )
        values.extend(row)  # type: ignore[arg-type]
        lengths.append(len(row))
    if not lengths:
        raise ValueError(f"the file holds no row of numbers; it ends with {lines[-1][1][:40]!r}")

    width = lengths[0]
    candidates = [header, _trimmed(header)]
    candidates += [re.split(r"[\s,;]+", line.strip()) for line in reversed(preamble)]
    names = next((c[-width:] for c in candidates if len(c) in (width, width + labelled)), None)
    return Text(*_without_numeric_labels(np.array(values), np.array(lengths)), names, preamble)


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells to the left of a triangle, or in the corner of a table."""
    return cells if cells and cells[0] else list(itertools.dropwhile(operator.not_, cells))


def _without_numeric_labels(values: Array, lengths: np.ndarray) -> tuple[Array, np.ndarray]:
    """Drop a first row that is one short, and the first column, if both only label the rest."""
    width = lengths[0]
    if width > 1 and len(lengths) > 2 and (lengths[1:] == width + 1).all():
        top, table = values[:width], values[width:].reshape(-1, width + 1)
        rising = (np.diff(top) > 0).all() and (np.diff(table[:, 0]) > 0).all()
        if rising or np.array_equal(top, table[:, 0]):
            return table[:, 1:].ravel(), lengths[1:] - 1
    return values, lengths


def _is_damaged_row(cells: list[str], row: list[float | None]) -> bool:
    """Whether a line above the first good row is data with a bad cell, and not a heading."""
    if cells and re.match(r"[-+.]?\d|\*", cells[0]):
        return sum(value is not None for value in row) >= len(row) / 2
    return False


def _dialect(lines: list[str], decimal: str | None) -> tuple[Callable[[str], list[str]], bool]:
    """How to split a line into cells, and whether a comma marks decimals."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    last = lines[-1]
    delimiter = ";" if ";" in last.rstrip("; ") else None
    cells = [cell.strip('" ') for line in lines for cell in re.split(r'[;\s]+|","', line)]
    numeric = [cell for cell in cells if re.fullmatch(r"[-+−\d.,eEdD]*\d[-+−\d.,eEdD]*", cell)]
    with_comma = [cell for cell in numeric if "," in cell]
    comma = decimal == ","
    if decimal is None and with_comma and all(map(_COMMA_DECIMAL.fullmatch, with_comma)):
        comma = not any("." in cell for cell in numeric)
        one_column = not re.search(r'[;\s"]', last.strip())
        if comma and (one_column or all(map(_THOUSANDS.fullmatch, with_comma))):
            raise ValueError(
                f"the comma in {with_comma[-1]!r} may or may not mark decimals; say which with "
                "--decimal , or --decimal . (decimal= in Python)"
            )
    if delimiter is None and "," in last and (not comma or '",' in last):
        delimiter = ","
    elif delimiter is None and "\t" in last.strip() and not re.search(r"\d +[-+.\d]", last):
        delimiter = "\t"

    def split(line: str) -> list[str]:
        if delimiter is None:
            return [cell.strip('"') for cell in line.split()] if '"' in line else line.split()
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        row = [cell.strip() for cell in row]
        while row and not row[-1]:
            row.pop()
        # Runs of tabs only align columns; an empty cell between commas is a missing value.
        return [cell for cell in row if cell] if delimiter == "\t" else row

    return split, comma


def _numbers(cells: list[str], comma: bool) -> list[float | None]:
    if not comma and "_" not in "".join(cells):
        try:
            return list(map(float, cells))
        except ValueError:
            pass
    return [_number(cell, comma) for cell in cells]


def _number(cell: str, comma: bool) -> float | None:
    if "_" in cell or (comma and "." in cell):  # float() reads 1_0 as ten
        return None
    cell = cell.replace("−", "-").replace(",", "." if comma else ",")
    if match := _FORTRAN.fullmatch(cell):
        cell = "e".join(part for part in match.groups() if part)
    try:
        return float(cell)
    except ValueError:
        return None
