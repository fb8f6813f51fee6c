"""The whole figure: curves or maps, above the correlations before and after."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
from matplotlib.figure import Figure, SubFigure
from matplotlib.gridspec import GridSpec
from numpy.typing import ArrayLike

from ..._transforms.transform import Transform
from ...plots._style import CROWDED, JOURNAL, STYLE
from ..kernels.axes import block_slices, clearest_powers
from ..kernels.ranking import misjudged, one_sided
from . import heat_maps
from .labels import Labels, block_names
from .maps import draw_maps, grid_centres
from .panels import Block, draw_panels
from .points import Points, points_to_draw, separations

# In inches.
_WIDTH = 6.8  # a journal's two columns
_PANEL_WIDTH = 2.0
_LEGEND_HEIGHT = 0.7
_MAPS_HEIGHT = 5.0
_RESIDUALS_HEIGHT = 0.7
_LINE_HEIGHT = 0.15  # of a note
_GAP = 0.55  # between rows of small panels

_MOST_STACKED = 3  # blocks; more than these get a grid of small panels
_MOST_PIXELS = 3000  # across
_DPI = 200


class _Layout(NamedTuple):
    """The part of the figure above the heat maps. Lengths are in inches."""

    n_rows: int
    n_columns: int
    row_height: float
    foot: float  # the room for notes

    @property
    def crowded(self) -> bool:
        return self.n_columns > 1

    @property
    def width(self) -> float:
        return max(_WIDTH, _PANEL_WIDTH * self.n_columns)

    @property
    def height(self) -> float:
        return _LEGEND_HEIGHT + self.n_rows * self.row_height + self.foot


def summary(
    transform: Transform,
    cov: ArrayLike,
    data: ArrayLike | None = None,
    *,
    x: ArrayLike | None = None,
    xlabel: str = "separation",
    ylabel: str | Sequence[str] | None = None,
    power: float | None = None,
    about: ArrayLike | None = None,
    model: ArrayLike | None = None,
    about_label: str = "reference",
) -> Figure:
    """Draw a measurement before and after a transform, above the correlations between its bins.

    Each block has a panel, as `curve` draws it. A grid is drawn as maps.

    Parameters
    ----------
    transform : Transform
        The fitted transform.
    cov : array of shape (n_bins, n_bins)
        The covariance of all of the input's bins.
    data : array, optional
        The measured vector. Without it, only the correlations are drawn.
    x : array or pair of arrays, optional
        The separation of each of the input's bins or, for a grid, the bin centres along each of
        its two axes. By default, bins are drawn at their numbers.
    xlabel : str
        The name of the separation, or of a grid's first axis.
    ylabel : str or sequence of str, optional
        The name of the statistic, of each block, or of a grid's second axis.
    power : float, optional
        Values and error bars are both multiplied by ``x`` to this power. By default it is the one
        of 0, 1 and 2 that shows the bars best, and the blocks of one statistic share it.
    about : array, optional
        The reference: the decorrelated points are ``transform.apply(data, about)``. By default it
        is the ``model``. With neither, the data are transformed as they are.
    model : array, optional
        A curve to compare with, which adds a panel of residuals in σ under each block.
    about_label : str
        The name of the reference in the legend.

    Returns
    -------
    Figure
        A new Matplotlib figure.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> import decorrelate as dc
    >>> r = np.arange(1.0, 13.0)
    >>> cov = 0.7 ** np.abs(r[:, None] - r)
    >>> transform = dc.fit(cov, "symmetric")
    >>> fig = dc.plots.summary(transform, cov, 21 / r, x=r, model=20 / r, power=0)
    >>> [ax.get_ylabel() for ax in fig.axes[:2]]
    ['value', 'residual [σ]']
    >>> plt.close(fig)
    """
    is_grid = len(transform.shape) == 2
    names = block_names(ylabel, len(transform.blocks), "bin" if is_grid else "value")
    if data is None:
        with plt.style.context([STYLE, JOURNAL]):
            fig = plt.figure(figsize=(_WIDTH, heat_maps.HEIGHT))
            heat_maps.draw_heat_maps(fig, transform, cov)
        return fig

    grid_axes = None
    if is_grid:  # one separation for each bin does not place a cell on a map
        if isinstance(x, tuple | list) and len(x) == 2:
            grid_axes = x
        x = grid_axes
    if x is None and xlabel == "separation":
        xlabel = "bin"
    labels = Labels(xlabel, names, about_label)
    points = points_to_draw(transform, data, cov, about, model)
    notes = _notes(transform, points)
    layout = _layout(transform, points, len(notes))

    styles = [STYLE, JOURNAL]
    if layout.crowded:
        styles.append(CROWDED)
    with plt.style.context(styles):
        size = (layout.width, layout.height + heat_maps.HEIGHT)
        fig = plt.figure(figsize=size, dpi=min(_DPI, _MOST_PIXELS / layout.width))
        halves = fig.add_gridspec(2, height_ratios=(layout.height, heat_maps.HEIGHT))
        top = fig.add_subfigure(halves[0])
        if is_grid:
            draw_maps(top, grid_centres(transform, grid_axes), points, labels)
        else:
            blocks = _blocks(transform, points, x, power, names)
            draw_panels(top, _cells(top, layout), blocks, labels)
        _draw_notes(top, notes, layout)
        heat_maps.draw_heat_maps(fig.add_subfigure(halves[1]), transform, cov)
    return fig


def _layout(transform: Transform, points: Points, n_lines: int) -> _Layout:
    foot = 0.1 + _LINE_HEIGHT * n_lines
    if len(transform.shape) == 2:
        return _Layout(1, 1, _MAPS_HEIGHT, foot)

    n_blocks = len(transform.blocks)
    n_columns = 1
    if n_blocks == 1:
        row_height = 2.9
    elif n_blocks <= _MOST_STACKED:
        row_height = 2.1
    else:
        row_height = 1.6
        n_columns = math.ceil(math.sqrt(0.75 * n_blocks))
    if points.model is not None:
        row_height += _RESIDUALS_HEIGHT
    return _Layout(math.ceil(n_blocks / n_columns), n_columns, row_height, foot)


def _cells(fig: SubFigure, layout: _Layout) -> GridSpec:
    """The panels' places. Small panels get fixed margins, which are far quicker to draw."""
    cells = fig.add_gridspec(layout.n_rows, layout.n_columns)
    if layout.crowded:
        cells.update(
            left=0.7 / layout.width,
            right=1 - 0.15 / layout.width,
            top=1 - 0.8 / layout.height,
            bottom=(layout.foot + 0.45) / layout.height,
            wspace=0.42,
            hspace=_GAP / (layout.row_height - _GAP),
        )
    return cells


def _blocks(
    transform: Transform, points: Points, x: ArrayLike | None, power: float | None, names: list[str]
) -> list[Block]:
    """What each panel shows."""
    where = separations(transform, x)
    powers: Sequence[float]
    if x is None:
        powers = [0] * len(names)
    elif power is None:
        powers = clearest_powers(where, points.before, points.errors, transform.blocks, names)
    else:
        powers = [power] * len(names)

    blocks = []
    for bins, own_power in zip(block_slices(transform.blocks), powers, strict=True):
        blocks.append(Block(where[bins], points.part(bins), own_power, x is not None))
    return blocks


def _notes(transform: Transform, points: Points) -> list[str]:
    """What the picture would hide, in lines that fit the narrowest figure."""
    notes = []
    if one_sided(transform):
        notes.append("This kernel is one-sided, so it moves features.")

    curve = points.before
    if points.reference is not None:
        notes.append("Points drawn about a smooth fit to the data are not for fitting.")
        curve = points.reference
    if points.model is not None:
        curve = points.model
    fault = misjudged(transform, curve)
    if fault:
        notes += [f"{fault}.", "The method 'joint' corrects this."]
    return notes


def _draw_notes(fig: SubFigure, notes: list[str], layout: _Layout) -> None:
    if not notes:
        return
    text = "\n".join(notes)
    if layout.crowded:
        fig.supxlabel(text, size=8.5, y=0.05 / layout.height)
    else:
        fig.supxlabel(text, size=8.5)
