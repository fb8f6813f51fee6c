"""Putting computed numbers, tables and figures on a page, in a form that nbval can compare."""

import html
import io
import re
import warnings
from collections.abc import Iterable, Sequence

import matplotlib.pyplot as plt
import numpy as np
from IPython import get_ipython
from IPython.display import display
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from myst_nb import glue

from .._support.messages import text_table
from ..plots._style import STYLE

_NUMBER = re.compile(r"[+−]?\d+\.?\d*")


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
    cells = [[_with_minus(str(cell)) for cell in row] for row in rows]
    shown = [[html.escape(cell) for cell in row] for row in cells]
    for column, ideal in (dict.fromkeys(best, -1e6) | dict.fromkeys(near_one, 1.0)).items():
        numbers = {i: _NUMBER.match(cells[i][column]) for i in range(len(cells))[among]}
        scores = {i: abs(float(n[0].replace("−", "-")) - ideal) for i, n in numbers.items() if n}
        for row in (i for i in scores if scores[i] == min(scores.values())):
            shown[row][column] = f"<strong>{shown[row][column]}</strong>"

    def line(row: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in row) + "</tr>"

    head, body = line(map(html.escape, header), "th"), "".join(line(row, "td") for row in shown)
    markup = (
        f'<div class="result-table"><table class="table"><thead>{head}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
    display(_Output({"text/html": markup, "text/plain": text_table(header, cells)}), raw=True)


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
    formats = {"image/png": png.getvalue(), "text/plain": f"figure {name}: panel r.m.s. {summary}"}
    display(_Output(formats), raw=True, metadata={"scrapbook": {"name": name, "mime_prefix": ""}})


def _with_minus(text: str) -> str:
    return re.sub(r"(?<![\w.])-(?=\d)", "−", text)


def _panel_rms(fig: Figure) -> Iterable[float]:
    for ax in fig.axes:
        plotted = [line.get_ydata(orig=False) for line in ax.lines]
        plotted += [image.get_array() for image in ax.images]  # type: ignore[misc]
        plotted += [mesh.get_array() for mesh in ax.collections if isinstance(mesh, QuadMesh)]  # type: ignore[misc]
        if plotted and ax.get_label() != "<colorbar>":
            values = np.ma.concatenate(
                [np.ma.masked_invalid(np.ma.asarray(part, float)).ravel() for part in plotted]
            )
            yield float(np.sqrt(np.mean(values**2)))
