"""The whole figure: curves or maps, above the correlations before and after."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..._support.matrices import as_square
from ..._transforms.diagnostics import correlation, residual
from ..._transforms.transform import Transform
from ...plots import _style
from ...plots._matrices import matrix
from ..kernels.ranking import misjudged, one_sided
from . import curves
from .maps import draw_maps
from .panels import draw_panels

# In inches. The width is that of a journal's two columns.
_WIDTH, _PANEL_WIDTH, _MAPS_HEIGHT, _MATRICES_HEIGHT, _LINE = 6.8, 2.0, 5.0, 2.9, 0.15
_MOST_PIXELS = 3000  # across


def summary(
    transform: Transform,
    cov: ArrayLike,
    data: ArrayLike | None = None,
    *,
    x: Any = None,
    xlabel: str = "separation",
    ylabel: str | Sequence[str] | None = None,
    power: float | None = None,
    about: ArrayLike | None = None,
    model: ArrayLike | None = None,
    about_label: str = "reference",
) -> Figure:
    """A new figure: given data, the `curve` of each block; then the correlations before and after.

    A ``model`` adds the residuals in σ. ``ylabel`` names the statistic, or each block, and
    ``about_label`` the reference. Unless it is given, the ``power`` of ``x`` is the one that shows
    the error bars best, and blocks of one statistic share it. A grid is drawn as maps: then ``x``
    is the pair of its axes' bin centres, and ``xlabel`` and ``ylabel`` name those axes.
    """
    n_blocks, is_grid = len(transform.blocks), len(transform.shape) == 2
    names = _names(ylabel, n_blocks, "bin" if is_grid else "value")
    if is_grid and not (isinstance(x, tuple | list) and len(x) == 2):
        x = None  # one separation for each bin does not place a cell on a map
    xlabel = "bin" if x is None and xlabel == "separation" else xlabel
    shown = None if data is None else curves.points(transform, data, cov, about, model)
    notes = [] if shown is None else _notes(transform, shown)
    # Many blocks get small panels with fixed margins, which are also far quicker to draw.
    crowded = n_blocks > 3 and shown is not None
    columns = math.ceil(math.sqrt(0.75 * n_blocks)) if crowded else 1
    row_height = (2.9 if n_blocks == 1 else 1.6 if crowded else 2.1) + 0.7 * (model is not None)
    drawing = _MAPS_HEIGHT if is_grid else math.ceil(n_blocks / columns) * row_height
    foot = 0.1 + _LINE * len(notes)
    width, height = max(_WIDTH, _PANEL_WIDTH * columns), 0.7 + drawing + foot

    with plt.style.context([_style.STYLE, _style.JOURNAL, *[_style.CROWDED] * crowded]):
        if shown is None:
            return _correlations(plt.figure(figsize=(_WIDTH, _MATRICES_HEIGHT)), transform, cov)
        size = width, height + _MATRICES_HEIGHT
        fig = plt.figure(figsize=size, dpi=min(200, _MOST_PIXELS / width))
        halves = fig.add_gridspec(2, height_ratios=(height, _MATRICES_HEIGHT))
        top = fig.add_subfigure(halves[0])
        if is_grid:
            draw_maps(top, transform, shown, x, (xlabel, *names))
            if shown.reference is not None or model is not None:
                top.suptitle("reference: the model" if shown.reference is None else about_label)
        else:
            cells = top.add_gridspec(math.ceil(n_blocks / columns), columns)
            if crowded:
                cells.update(left=0.7 / width, right=1 - 0.15 / width, wspace=0.42)
                cells.update(top=1 - 0.8 / height, bottom=(foot + 0.45) / height)
                cells.update(hspace=0.55 / (row_height - 0.55))
            ax = draw_panels(top, cells, transform, shown, x, power, (xlabel, names, about_label))
            handles, _ = ax.get_legend_handles_labels()
            ncols = 2 if len(handles) > 3 else 3
            top.legend(handles=handles[::-1], loc="outside upper center", ncols=ncols)
        if notes:
            top.supxlabel("\n".join(notes), size=8.5, **{"y": 0.05 / height} if crowded else {})
        _correlations(fig.add_subfigure(halves[1]), transform, cov)
    return fig


def _notes(transform: Transform, shown: curves.Points) -> list[str]:
    """What the picture would hide, in lines that fit the narrowest figure."""
    notes = ["This kernel is one-sided, so it moves features."] * one_sided(transform)
    if shown.reference is not None:
        notes.append("Points drawn about a smooth fit to the data are not for fitting.")
    curve = next(c for c in (shown.model, shown.reference, shown.before) if c is not None)
    if fault := misjudged(transform, curve):
        notes += [f"{fault}.", "The method 'joint' corrects this."]
    return notes


def _names(ylabel: str | Sequence[str] | None, n_blocks: int, default: str) -> list[str]:
    if isinstance(ylabel, str):
        return [ylabel] * n_blocks
    if ylabel is None or len(ylabel) == 0:
        return [default] if n_blocks == 1 else [f"block {block}" for block in range(n_blocks)]
    if len(ylabel) != n_blocks:
        raise ValueError(f"{len(ylabel)} y labels for {n_blocks} blocks; give one, or one for each")
    return list(ylabel)


def _correlations(fig: Any, transform: Transform, cov: ArrayLike) -> Any:
    before = as_square(cov)[np.ix_(transform.selected, transform.selected)]
    side = 0.5 - 2.4 / (fig.bbox.width / fig.dpi)  # these margins apply if the layout is fixed
    margins = {"left": side, "right": 1 - side, "bottom": 0.16, "top": 0.88, "wspace": 0.06}
    axes = fig.subplots(1, 2, sharey=True, gridspec_kw=margins)
    pair = [correlation(before), correlation(transform.covariance)]
    limit = max(0.2, *(np.abs(np.triu(corr, 1)).max() for corr in pair))  # or weak ones would fade
    for ax, title, corr in zip(axes, ("before", "after"), pair, strict=True):
        image = matrix(corr, ax=ax, limit=limit)
        ax.set_title(f"{title}: residual {residual(corr, transform.shape):.3f}")
        ax.set_anchor("E" if title == "before" else "W")
        ax.label_outer()
    fig.colorbar(
        image, cax=ax.inset_axes((1.06, 0, 0.05, 1)), label="correlation, off the diagonal"
    )
    return fig
