"""Warnings, and names, lists and tables as plain text."""

import html
import os
import sys
import traceback
import warnings
from collections.abc import Sequence

from numpy.typing import NDArray

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


def warn(message: str) -> None:
    """Raise a UserWarning at the user's own line, however deep in the package it arises.

    Python shows a warning once for each line, so one at a line of ours would be lost on reuse.
    """
    outermost = 1
    for level, (frame, _) in enumerate(traceback.walk_stack(sys._getframe()), start=1):
        if frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
            outermost = level
    warnings.warn(message, stacklevel=outermost + 1)


def printable(text: object) -> str:
    """Text with its control characters escaped, so that a file cannot command the terminal."""
    characters = []
    for character in str(text):
        if not character.isprintable():
            character = ascii(character).strip("'")
        characters.append(character)
    return "".join(characters)


def literal(label: str) -> str:
    """A user's label on one line, which Matplotlib will not take for mathematics."""
    characters = [character if character.isprintable() else " " for character in label]
    return "".join(characters).replace("$", r"\$")


def listed(indices: Sequence[object] | NDArray, most: int = 8) -> str:
    """The first few items of a list, for an error message."""
    text = ", ".join(str(index) for index in indices[:most])
    if len(indices) > most:
        text += f" and {len(indices) - most} more"
    return text


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    widths = []
    for column in zip(header, *rows, strict=True):
        widths.append(max(len(cell) for cell in column))

    lines = []
    for row in (header, *rows):
        cells = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
        cells[0] = row[0].ljust(widths[0])
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


class Summary:
    """Shows its lines as plain text, in a notebook too."""

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(map(printable, self._lines()))

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
