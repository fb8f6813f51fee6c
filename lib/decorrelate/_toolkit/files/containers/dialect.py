"""How a text file spells things: its encoding, comments, delimiter and decimal mark."""

import codecs
import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

# A spreadsheet's error value, such as #N/A, is no comment.
COMMENT = re.compile(r'[\s"]*(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)|%|!|//)')
# 1.5D-03, and 1.5-103, which Fortran writes when the exponent needs three digits.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))[dD]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})")
_COMPLEX = re.compile(r".+[-+].+j\)?")
_NUMERIC = re.compile(r"(?=.*\d)[-+−\d.,eEdD]+")
_COMMA_DECIMAL = re.compile(r"[-+−]?\d*,\d+([eEdD][-+−]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")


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


class Dialect(NamedTuple):
    """What separates cells (None for white space), and whether a comma marks decimals."""

    delimiter: str | None
    decimal_comma: bool

    def split(self, line: str) -> list[str]:
        """Every cell of a line, empty or not."""
        if self.delimiter is None:
            return [cell.strip('"') for cell in line.split()] if '"' in line else line.split()
        row = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [cell.strip() for cell in row]

    def cells(self, line: str) -> list[str]:
        """Without the empty cells beside a triangle, or in the corner of a table."""
        row = self.split(line)
        if "" not in row:
            return row
        filled = [place for place, cell in enumerate(row) if cell]
        # Runs of tabs only align columns; an empty cell between commas is a missing value.
        if self.delimiter == "\t" or not filled:
            return [row[place] for place in filled]
        return row[filled[0] : filled[-1] + 1]

    def numbers(self, cells: Sequence[str]) -> list[complex | None]:
        """The value of each cell, with None for those that are not numbers."""
        if not self.decimal_comma and "_" not in "".join(cells):
            try:
                return list(map(float, cells))
            except ValueError:
                pass
        return [self.number(cell) for cell in cells]

    def number(self, cell: str) -> complex | None:
        if "_" in cell or (self.decimal_comma and "." in cell):  # float() reads 1_0 as ten
            return None
        cell = cell.replace("−", "-").replace(",", "." if self.decimal_comma else ",")
        if match := _FORTRAN.fullmatch(cell):
            cell = "e".join(part for part in match.groups() if part)
        try:
            return complex(cell) if _COMPLEX.fullmatch(cell) else float(cell)
        except ValueError:
            return None


def detect(lines: Sequence[str], decimal: str | None) -> Dialect:
    """The dialect of a file, from its last lines."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    comma = decimal == "," if decimal else _commas_mark_decimals(lines)
    # A remark below the table must not decide how the table is split.
    plain = [line for line in lines[-4:] if re.fullmatch(r"\W*\d[\W\deEdD]*", line)]
    last = (plain or lines)[-1]
    if ";" in last.rstrip("; "):
        return Dialect(";", comma)
    if "," in last and (not comma or '",' in last):
        return Dialect(",", comma)
    spaces_separate = re.search(r"\d +[-+.\d]", last)
    return Dialect("\t" if "\t" in last.strip() and not spaces_separate else None, comma)


def _commas_mark_decimals(lines: Sequence[str]) -> bool:
    if not any("," in line for line in lines):
        return False
    cells = [cell.strip('" ') for line in lines for cell in re.split(r'[;\s]+|","', line)]
    numeric = [cell for cell in cells if _NUMERIC.fullmatch(cell)]
    with_comma = [cell for cell in numeric if "," in cell]
    has_points = any("." in cell for cell in numeric)
    if has_points or not with_comma or not all(map(_COMMA_DECIMAL.fullmatch, with_comma)):
        return False
    one_column = not re.search(r'[;\s"]', lines[-1].strip())
    if one_column or all(map(_THOUSANDS.fullmatch, with_comma)):
        raise ValueError(
            f"the comma in {with_comma[-1]!r} may or may not mark decimals; say which with "
            "`decimal=','` or `decimal='.'`"
        )
    return True
