"""A measurement against separation, before and after a transform."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..._support.checks import Array
from ..._transforms.transform import Transform
from ...plots._style import BLUE, GREY, ORANGE
from ..kernels.axes import block_slices, is_logarithmic
from .points import Points, points_to_draw, separations
from .ticks import ROUND_STEPS, make_logarithmic

_ORIGINAL: dict[str, Any] = {"marker": "s", "ms": 3, "color": ORANGE, "mfc": "white", "mew": 0.8}
_DECORRELATED: dict[str, Any] = {"marker": "o", "ms": 3.5, "color": BLUE}
_LEAST_REACH = 3.4  # of a panel of residuals, in σ
_WINDOWS = 4  # that are drawn by default


def curve(
    transform: Transform,
    data: ArrayLike,
    cov: ArrayLike,
    *,
    x: ArrayLike | None = None,
    power: float = 0,
    block: int = 0,
    ax: Axes | None = None,
    about: ArrayLike | None = None,
    model: ArrayLike | None = None,
) -> Axes:
    """Draw one block of a measurement, before and after a transform, each with its error bars.

    Parameters
    ----------
    transform : Transform
        The fitted transform.
    data : array
        The measured vector, over all of the input's bins or the selected ones.
    cov : array of shape (n_bins, n_bins)
        Its covariance, which gives the original error bars.
    x : array, optional
        The separation of each of the input's bins. By default, bins are drawn at their numbers.
    power : float
        Values and error bars are both multiplied by ``x`` to this power.
    block : int
        Which of the transform's blocks to draw, counted from 0.
    ax : Axes, optional
        Where to draw. By default, on the current axes.
    about : array, optional
        The reference: the decorrelated points are ``transform.apply(data, about)``. By default it
        is the ``model``. With neither, the data are transformed as they are.
    model : array, optional
        A curve to compare with. It goes through the same transform as the data, which leaves it
        as it is if it is the reference.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import decorrelate as dc
    >>> from matplotlib.figure import Figure
    >>> r = np.arange(1.0, 13.0)
    >>> cov = 0.7 ** np.abs(r[:, None] - r)
    >>> transform = dc.fit(cov, "symmetric")
    >>> ax = Figure().subplots()
    >>> ax = dc.plots.curve(transform, 21 / r, cov, x=r, model=20 / r, ax=ax)
    >>> ax.get_legend_handles_labels()[1]
    ['reference: the model', 'original', 'decorrelated']
    """
    if ax is None:
        ax = plt.gca()
    n_blocks = len(transform.blocks)
    if not 0 <= block < n_blocks:
        raise ValueError(f"block must be from 0 to {n_blocks - 1}, not {block}")

    bins = block_slices(transform.blocks)[block]
    points = points_to_draw(transform, data, cov, about, model).part(bins)
    where = separations(transform, x)[bins]
    draw_curve(ax, where, points, power, "reference")
    _add_legend_above_points(ax)
    return ax


def _add_legend_above_points(ax: Axes) -> None:
    """Raise the top of the axes by the height of the legend, so that it hides no point."""
    legend = ax.legend(loc="upper center", ncols=2)
    share = legend.get_window_extent().height / ax.bbox.height
    share = min(share + 0.04, 0.5)
    top = ax.dataLim.y0 + ax.dataLim.height / (1 - share)
    ax.update_datalim([(ax.dataLim.x0, top)])
    ax.autoscale_view()


def draw_curve(ax: Axes, x: Array, points: Points, power: float, about_label: str) -> None:
    """Both sets of points, the reference and the model."""
    suits_any_x = power >= 0 and power == round(power)
    if x.min() <= 0 and not suits_any_x:
        raise ValueError(f"the power {power} needs positive separations")
    weight = x**power

    before = weight * points.before
    after = weight * points.after
    ax.errorbar(
        _nudged(x), before, weight * points.sigma, ls="", lw=1, label="original", **_ORIGINAL
    )
    ax.errorbar(
        x, after, weight * points.errors, ls="", lw=1, label="decorrelated", **_DECORRELATED
    )

    model_label = "reference: the model"
    if points.reference is not None:
        ax.plot(x, weight * points.reference, "--", color=GREY, lw=1, label=about_label)
        model_label = "model, transformed"
    if points.model_after is not None:
        ax.plot(x, weight * points.model_after, color="black", lw=1.2, label=model_label)
    if is_logarithmic(x):
        make_logarithmic(ax, "x", x)


def draw_residuals(ax: Axes, x: Array, points: Points) -> None:
    """Each point's distance from the model, in its own error bars, over bands of 1σ and 2σ."""
    for width in (1, 2):
        ax.axhspan(-width, width, color=GREY, alpha=0.1, lw=0)
    ax.axhline(0, color="black", lw=0.8)

    before, after = points.residuals()
    ax.plot(_nudged(x), before / points.sigma, ls="", **_ORIGINAL)
    ax.plot(x, after / points.errors, ls="", **_DECORRELATED)

    reach = max(_LEAST_REACH, 1.05 * np.abs(ax.get_ylim()).max())
    ax.set_ylim(-reach, reach)
    ax.locator_params("y", nbins=4, steps=ROUND_STEPS, symmetric=True)


def _nudged(x: Array) -> Array:
    """A little to the left of x, so that two error bars do not hide each other."""
    if is_logarithmic(x):
        return x / np.exp(_nudge(np.log(x)))
    return x - _nudge(x)


def _nudge(places: Array) -> float:
    typical_gap = np.median(np.abs(np.diff(places)))
    return float(min(0.25 * typical_gap, 0.02 * np.ptp(places)))


def windows(
    transform: Transform,
    bins: Sequence[int] | None = None,
    *,
    x: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the weights that make up some transformed bins, relative to each bin's own weight.

    Parameters
    ----------
    transform : Transform
        The fitted transform.
    bins : sequence of int, optional
        The transformed bins to draw, counted from 0 among the selected ones. By default, four
        that are evenly spaced.
    x : array, optional
        The separation of each of the input's bins. By default, bins are drawn at their numbers.
    ax : Axes, optional
        Where to draw. By default, on the current axes.

    Returns
    -------
    Axes
        The axes that were drawn on, with a line for each of the bins.
    """
    if ax is None:
        ax = plt.gca()
    where = separations(transform, x)
    rows = transform.windows
    if bins is None:
        with_ends = np.linspace(0, len(rows) - 1, _WINDOWS + 2).astype(int)
        bins = with_ends[1:-1].tolist()

    for index in bins:
        ax.plot(where, rows[index] / rows[index, index], marker=".")
    ax.set_xlabel("bin" if x is None else "separation")
    ax.set_ylabel("weight")
    return ax
