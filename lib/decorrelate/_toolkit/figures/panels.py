"""A panel for each block of a measurement, with its name and its power of the separation."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.gridspec import GridSpec
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator
from numpy.typing import ArrayLike

from ..._support.checks import Array
from ..._transforms.transform import Transform
from . import curves

_LINE = 24  # characters that fit over a small panel, or beside a large one
_ZERO: dict = {"color": "0.8", "lw": 0.8, "zorder": 0}


def draw_panels(
    fig: SubFigure,
    cells: GridSpec,
    transform: Transform,
    shown: curves.Points,
    x: ArrayLike | None,
    power: float | None,
    labels: tuple[str, Sequence[str], str],
) -> Axes:
    """Draw each block over its residuals, if there is a model, and return the last one's axes."""
    xlabel, names, about_label = labels
    parts = [curves.block_bins(transform, block) for block in range(len(names))]
    where, crowded = curves.separations(transform, x), cells.ncols > 1
    powers = _clearest_powers(names, [_bar_sizes(where[p], shown.part(p)) for p in parts])
    if x is None or power is not None:
        powers = [0 if x is None else power] * len(names)
    titled = crowded or max(map(len, names)) > _LINE
    titles = _titles(names, _LINE if crowded else 3 * _LINE)
    for block, part in enumerate(parts):
        values, chosen = shown.part(part), powers[block]
        if shown.model is None:
            ax = below = fig.add_subplot(cells[block])
        else:
            pair = cells[block].subgridspec(2, 1, height_ratios=(5, 2), hspace=0)
            ax, below = pair.subplots(sharex=True)  # type: ignore[misc]
        ax.locator_params(nbins=3 if crowded else "auto")
        # Without separations no power can flatten a steep curve, but the axis can.
        if x is None and (linear := curves.linear_range(values.before, values.errors)):
            ax.set_yscale("symlog", linthresh=linear)
        curves.draw_curve(ax, where[part], values, chosen, about_label)
        first = block % cells.ncols == 0
        if first or chosen != powers[block - 1]:
            ax.set_ylabel(_factor(xlabel, chosen) + ("value" if titled else names[block]))
        if titled:
            ax.set_title(titles[block], loc="right")
        if below is not ax:
            label = "σ" if crowded else "residual [σ]"
            curves.draw_residuals(below, where[part], values, label if first else "")
        under = parts[block + cells.ncols :][:1]  # the panel below, if there is one
        below.set_xlabel("" if under else xlabel)
        if crowded:
            _simplify(ax)
            repeated = any(np.array_equal(where[part], where[other]) for other in under)
            below.tick_params(labelbottom=not repeated)
    return ax


def _simplify(ax: Axes) -> None:
    """Mark zero, and keep only the major ticks in view, since even unseen ones are slow to draw."""
    ax.add_artist(Line2D([0, 1], [0, 0], transform=ax.get_yaxis_transform(), **_ZERO))
    ax.minorticks_off()
    for axis in ax.xaxis, ax.yaxis:
        (low, high), ticks = axis.get_view_interval(), axis.get_majorticklocs()
        axis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick <= high]))


def _bar_sizes(x: Array, shown: curves.Points) -> Array:
    """The logarithm of a typical error bar's share of the page, for the powers 0, 1 and 2 of x."""
    if x.min() <= 0:
        return np.array([0, -np.inf, -np.inf])
    extent = np.abs(shown.before) + shown.errors
    return np.log([np.median(x**p * shown.errors) / np.max(x**p * extent) for p in range(3)])


def _clearest_powers(names: Sequence[str], sizes: Sequence[Array]) -> list:
    """For each block, the power that is best for its statistic as a whole.

    Only a name such as 'xip 1,2' tells statistics apart: by what precedes the tracers, less digits.
    """
    statistics = np.array([re.sub(r"\d", "", name.rpartition(" ")[0]) for name in names])
    return [int(np.argmax((np.array(sizes)[statistics == s]).sum(axis=0))) for s in statistics]


def _titles(names: Sequence[str], width: int) -> list[str]:
    """Long names in two lines, the tracers below. Any that are then alike are numbered."""

    def cut(line: str) -> str:
        return line if len(line) <= width else f"{line[: width // 2]}…{line[-width // 2 + 1 :]}"

    def title(name: str) -> str:
        # A short name leaves room for the axis's power of ten, and mathematics must stay whole.
        if len(name) <= width - 8 or re.search(r"(?<!\\)\$", name):
            return name
        return "\n".join(map(cut, name.rsplit(" ", 1)))

    titles = [*map(title, names)]
    alike = len(set(titles)) < len(titles)
    return [f"{block}: {text}" if alike else text for block, text in enumerate(titles)]


def _factor(xlabel: str, power: float) -> str:
    """What multiplies the statistic, such as ``'s² × '`` for the label ``'s [Mpc]'``."""
    symbol = xlabel.partition(" [")[0]
    exponent = {"1": "", "2": "²", "3": "³"}.get(f"{power:g}", f"^{power:g}")
    return f"{symbol}{exponent} × " if power else ""
