"""Putting computed numbers, tables and figures on a page, in a form that nbval can compare."""

import html
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence

import matplotlib.pyplot as plt
import numpy as np
from IPython import get_ipython
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from myst_nb import glue

from .._support.messages import text_table
from ..plots._style import STYLE

_NUMBER = re.compile(r"[+−]?\d+\.?\d*")
_FAR_BELOW = -1e6  # the number nearest to this is the least


class _Output(dict[str, object]):
    """An output in each of its formats. Outside Jupyter, `display` prints it as text."""

    def __str__(self) -> str:
        return str(self["text/plain"])


def start() -> None:
    """Apply the book's figure style, and quieten warnings that would fail the build."""
    # A few boxes can give rows that sum to zero, which affects neither residuals nor χ².
    warnings.filterwarnings("ignore", "the weights of transformed bins")
    warnings.filterwarnings("ignore", "no perturbation of these mocks")  # the tables show it
    plt.ioff()  # loads the notebook's backend first, whose own settings would override the style
    plt.style.use(STYLE)


def quote(spec: str = "", /, **values: object) -> None:
    """Format values, print them, and glue them for the prose to cite by name."""
    for name, value in values.items():
        text = format(value, spec)
        if get_ipython():
            glue(name, _with_minus(text), display=False)
        print(f"{name} = {text}")


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    best: Iterable[int] = (),
    near_one: Iterable[int] = (),
    among: slice = slice(None),
) -> None:
    """Show a table of formatted cells: HTML for readers, plain text for nbval.

    Of the rows ``among``, the least number in each of the columns ``best`` is bold, and so is the
    number nearest to one in each of the columns ``near_one``.
    """
    cells = []
    for row in rows:
        cells.append([_with_minus(str(cell)) for cell in row])

    ideals = dict.fromkeys(best, _FAR_BELOW) | dict.fromkeys(near_one, 1.0)
    bold = set()
    for column, ideal in ideals.items():
        for index in _nearest_rows(cells, column, among, ideal):
            bold.add((index, column))

    formats = {
        "text/html": _html_table(header, cells, bold),
        "text/plain": text_table(header, cells),
    }
    display(_Output(formats), raw=True)


def _nearest_rows(cells: list[list[str]], column: int, among: slice, ideal: float) -> list[int]:
    """The rows whose cell in a column begins with the number nearest to the ideal."""
    distances = {}
    for index in range(len(cells))[among]:
        match = _NUMBER.match(cells[index][column])
        if match:
            number = float(match[0].replace("−", "-"))
            distances[index] = abs(number - ideal)
    least = min(distances.values(), default=None)
    return [index for index, distance in distances.items() if distance == least]


def _html_table(header: Sequence[str], cells: list[list[str]], bold: set[tuple[int, int]]) -> str:
    head = "".join(f"<th>{html.escape(title)}</th>" for title in header)
    body = ""
    for index, row in enumerate(cells):
        body += "<tr>"
        for column, cell in enumerate(row):
            text = html.escape(cell)
            if (index, column) in bold:
                text = f"<strong>{text}</strong>"
            body += f"<td>{text}</td>"
        body += "</tr>"
    return (
        f'<div class="result-table"><table class="table"><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def figure(name: str, fig: Figure) -> None:
    """Show a figure, and glue it for a ``glue:figure`` directive to caption.

    nbval ignores pixels, so the figure's text form is the r.m.s. of what each panel plots.
    """
    png = io.BytesIO()
    fig.savefig(png, format="png")
    summary = " ".join(f"{value:#.3g}" for value in _panel_rms(fig))
    if not get_ipython():  # a chapter run as a script
        plt.show()
    plt.close(fig)

    formats = {
        "image/png": png.getvalue(),
        "text/plain": f"figure {name}: panel r.m.s. {summary}",
    }
    glue_name = {"scrapbook": {"name": name, "mime_prefix": ""}}
    display(_Output(formats), raw=True, metadata=glue_name)


def _with_minus(text: str) -> str:
    """Text in which the hyphen of each negative number is a real minus sign."""
    return re.sub(r"(?<![\w.])-(?=\d)", "−", text)


def _panel_rms(fig: Figure) -> Iterator[float]:
    """The r.m.s. of the finite values in each panel that plots any."""
    for ax in fig.axes:
        plotted = _plotted_values(ax)
        if plotted and ax.get_label() != "<colorbar>":
            values = np.ma.masked_invalid(np.ma.concatenate(plotted))
            yield float(np.sqrt(np.mean(values**2)))


def _plotted_values(ax: Axes) -> list[np.ma.MaskedArray]:
    """The heights of a panel's lines, and the cells of its images and maps."""
    meshes = [artist for artist in ax.collections if isinstance(artist, QuadMesh)]
    parts: list[object] = []
    parts += [line.get_ydata(orig=False) for line in ax.lines]
    parts += [image.get_array() for image in ax.images]
    parts += [mesh.get_array() for mesh in meshes]
    return [np.ma.asarray(part, float).ravel() for part in parts]
