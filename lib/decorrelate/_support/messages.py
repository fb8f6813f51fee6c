"""Names, lists and tables as plain text."""

import html
from collections.abc import Sequence

from numpy.typing import NDArray


def printable(text: object) -> str:
    """Text with its control characters escaped, so that a file cannot command the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def literal(label: str) -> str:
    """A user's label on one line, which Matplotlib will not take for mathematics."""
    return "".join(c if c.isprintable() else " " for c in label).replace("$", r"\$")


def listed(indices: Sequence[object] | NDArray, most: int = 8) -> str:
    """The first few items of a list, for an error message."""
    text = ", ".join(str(index) for index in indices[:most])
    return text if len(indices) <= most else f"{text} and {len(indices) - most} more"


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in (header, *rows)
    )


class Summary:
    """Shows its lines as plain text, in a notebook too."""

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(map(printable, self._lines()))

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
