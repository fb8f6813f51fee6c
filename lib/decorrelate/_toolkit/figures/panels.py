"""A panel for each block of a measurement, with its name and its power of the separation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.gridspec import GridSpec, SubplotSpec
from matplotlib.lines import Line2D

from ..._support.checks import Array
from .curves import draw_curve, draw_residuals
from .labels import Labels, factor_label, panel_titles
from .points import Points
from .ticks import keep_visible_ticks, linear_range

_LINE = 24  # characters that fit over a small panel, or beside a large one


class Block(NamedTuple):
    """What one panel shows."""

    x: Array
    points: Points
    power: float
    has_separations: bool  # or else x holds the bins' numbers


class _Panel(NamedTuple):
    """The axes of a block's curve, and of its residuals if those are drawn."""

    curve: Axes
    residuals: Axes | None

    @property
    def lowest(self) -> Axes:
        if self.residuals is None:
            return self.curve
        return self.residuals


def draw_panels(fig: SubFigure, cells: GridSpec, blocks: Sequence[Block], labels: Labels) -> None:
    """Draw each block over its residuals, if there is a model, and one legend above them all."""
    crowded = cells.ncols > 1
    panels = []
    for index, block in enumerate(blocks):
        panels.append(_draw_panel(fig, cells[index], block, labels.reference, crowded))

    _name_vertical_axes(panels, blocks, labels, cells.ncols)
    for panel in panels[-cells.ncols :]:  # those with none below them
        panel.lowest.set_xlabel(labels.x)
    if crowded:
        _simplify(panels, blocks, cells.ncols)

    handles, _ = panels[-1].curve.get_legend_handles_labels()
    n_columns = 2 if len(handles) > 3 else 3
    fig.legend(handles=handles[::-1], loc="outside upper center", ncols=n_columns)


def _draw_panel(
    fig: SubFigure, cell: SubplotSpec, block: Block, about_label: str, crowded: bool
) -> _Panel:
    points = block.points
    if points.model is None:
        panel = _Panel(fig.add_subplot(cell), None)
    else:
        pair = cell.subgridspec(2, 1, height_ratios=(5, 2), hspace=0)
        upper = fig.add_subplot(pair[0])
        lower = fig.add_subplot(pair[1], sharex=upper)
        upper.tick_params(which="both", labelbottom=False)
        upper.xaxis.offsetText.set_visible(False)
        panel = _Panel(upper, lower)

    panel.curve.locator_params(nbins=3 if crowded else "auto")
    if not block.has_separations:  # then no power can flatten a steep curve, but the axis can
        linear = linear_range(points.before, points.errors)
        if linear is not None:
            panel.curve.set_yscale("symlog", linthresh=linear)

    draw_curve(panel.curve, block.x, points, block.power, about_label)
    if panel.residuals is not None:
        draw_residuals(panel.residuals, block.x, points)
    return panel


def _name_vertical_axes(
    panels: list[_Panel], blocks: Sequence[Block], labels: Labels, n_columns: int
) -> None:
    """Put each block's name beside its panel or, where there is no room, over it."""
    crowded = n_columns > 1
    names = labels.blocks
    if crowded or max(len(name) for name in names) > _LINE:
        width = _LINE if crowded else 3 * _LINE
        for panel, title in zip(panels, panel_titles(names, width), strict=True):
            panel.curve.set_title(title, loc="right")
        names = ["value"] * len(names)

    for index, panel in enumerate(panels):
        power = blocks[index].power
        starts_row = index % n_columns == 0
        if starts_row or power != blocks[index - 1].power:
            panel.curve.set_ylabel(factor_label(labels.x, power) + names[index])
        if starts_row and panel.residuals is not None:
            panel.residuals.set_ylabel("σ" if crowded else "residual [σ]")


def _simplify(panels: list[_Panel], blocks: Sequence[Block], n_columns: int) -> None:
    """Mark zero in small panels, and drop the numbers that the panel below repeats."""
    for index, panel in enumerate(panels):
        across = panel.curve.get_yaxis_transform()
        zero = Line2D([0, 1], [0, 0], transform=across, color="0.8", lw=0.8, zorder=0)
        panel.curve.add_artist(zero)
        keep_visible_ticks(panel.curve)

        below = index + n_columns
        if below < len(blocks) and np.array_equal(blocks[index].x, blocks[below].x):
            panel.lowest.tick_params(labelbottom=False)
