"""A 2-D statistic as maps, before and after a transform."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.figure import SubFigure

from ..._support.checks import Array
from ..._transforms.transform import Transform
from ...plots._style import DIVERGING
from .curves import Points, is_logarithmic, linear_range, make_logarithmic, separations


def draw_maps(
    fig: SubFigure, transform: Transform, shown: Points, x: Any, labels: Sequence[str]
) -> None:
    """The values, over their distances in σ from the model, or else the reference, or else zero."""
    centres = [np.arange(float(length)) for length in transform.shape]
    if x is not None:
        first, second = (separations(transform, a) for a in np.meshgrid(*x, indexing="ij"))
        centres = [first[:: transform.shape[1]], second[: transform.shape[1]]]
    values = departures = np.array([shown.before, shown.after])
    origin = "zero"
    if shown.model is not None:
        origin, departures = "the model", values - [shown.model, shown.model_after]
    elif shown.reference is not None:
        origin, departures = "the reference", values - shown.reference
    pulls = departures / [shown.sigma, shown.errors]
    reach = max(3, np.abs(pulls).max())
    scale = colors.Normalize(values.min(), values.max())
    if linear := linear_range(values, shown.errors):
        scale = colors.SymLogNorm(linear, linscale=0.5, vmin=values.min(), vmax=values.max())

    axes = fig.subplots(2, 2, sharex=True, sharey=True)
    axes[0, 0].locator_params(steps=[1, 2, 5, 10])
    for pair, maps, norm, cmap, label in (
        (axes[0], values, scale, "viridis", "value"),
        (axes[1], pulls, colors.Normalize(-reach, reach), DIVERGING, f"σ from {origin}"),
    ):
        for ax, cells, title in zip(pair, maps, ("original", "decorrelated"), strict=True):
            grid = cells.reshape(transform.shape).T
            mesh = ax.pcolormesh(*map(_edges, centres), grid, norm=norm, cmap=cmap, rasterized=True)
            ax.set(xlabel=labels[0], ylabel=labels[1], title=title if maps is values else "")
            ax.label_outer()
        fig.colorbar(mesh, ax=pair, label=label)
    for which, along in zip("xy", centres, strict=True):
        if is_logarithmic(along):
            make_logarithmic(axes[0, 0], which, along)


def _edges(centres: Array) -> Array:
    """The edges of cells, halfway between their centres on the axis that suits them."""
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    log = is_logarithmic(centres)
    padded = np.pad(np.log(centres) if log else centres, 1, "reflect", reflect_type="odd")
    middles = (padded[1:] + padded[:-1]) / 2
    return np.exp(middles) if log else middles
