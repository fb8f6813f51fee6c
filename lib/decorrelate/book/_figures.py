"""Figures that more than one chapter draws."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MultipleLocator

from .. import plots
from .._clustering.statistics import Bins, centres
from .._support.checks import Array
from .._transforms.diagnostics import correlation
from ..plots._style import BLUE, ORANGE
from . import paper
from ._statistic import Statistic

PERP = r"$d_\perp$ [Mpc]"
PAR = r"$d_\parallel$ [Mpc]"
CURVE = r"$d_\perp w$ [Mpc$^2$]"

_NUDGE = 0.04  # Mpc, by which two sets of error bars are moved apart


def grid_edges(bins: Bins) -> tuple[Array, Array]:
    """The edges of the bins of ξ, in d⊥ and in d∥."""
    n_perp, n_par = bins.xi_shape
    cells_perp, cells_par = bins.xi_group
    perp_edges = bins.perp_edges[::cells_perp]
    par_edges = bins.par_edges[::cells_par]
    return perp_edges[: n_perp + 1], par_edges[: n_par + 1]


def matrices(
    panels: Mapping[str, Array], statistic: Statistic, bins: Bins, limit: float, label: str
) -> Figure:
    """One or two matrices by title, with one colour bar."""
    size = (6.8, 3.3) if len(panels) > 1 else (5.4, 4.4)
    fig, axes = plt.subplots(1, len(panels), figsize=size, squeeze=False, sharey=True)
    for ax, (title, values) in zip(axes[0], panels.items(), strict=True):
        image = _draw_matrix(ax, title, values, statistic, bins, limit)
    fig.colorbar(image, ax=axes[0], shrink=0.85, label=label)
    return fig


def variants(statistic: Statistic, bins: Bins, factor: str, limits: Sequence[float]) -> Figure:
    """A factor's three kernels, each beside the correlations that it leaves."""
    weight_limit, correlation_limit = limits
    methods = [method for method in paper.METHODS if method.startswith(factor)]

    fig, axes = plt.subplots(3, 2, figsize=(6.4, 9.6))
    for (left, right), method in zip(axes, methods, strict=True):
        kernel = statistic.kernel(method)
        weights = _draw_matrix(left, paper.METHODS[method], kernel, statistic, bins, weight_limit)

        corr = correlation(statistic.transforms[method].covariance)
        title = f"residual {statistic.residual(method):.3f}"
        correlations = _draw_matrix(right, title, corr, statistic, bins, correlation_limit)

    for column, image, label in (0, weights, "weight"), (1, correlations, "correlation left"):
        fig.colorbar(
            image, ax=axes[:, column], location="bottom", label=label, shrink=0.85, pad=0.02
        )
    return fig


def _draw_matrix(
    ax: Axes, title: str, values: Array, statistic: Statistic, bins: Bins, limit: float
) -> AxesImage:
    if len(statistic.shape) == 1:
        image = plots.matrix(values, ax=ax, limit=limit, extent=(0, bins.perp_max), label=PERP)
    else:
        image = plots.matrix(values, ax=ax, limit=limit, label=r"bin ($d_\parallel$ fastest)")
        for axis in ax.xaxis, ax.yaxis:
            axis.set_major_locator(MultipleLocator(3 * statistic.shape[1]))  # every third d⊥
    ax.set_title(title)
    ax.label_outer()
    return image


def weighted_curve(w: Statistic, bins: Bins, kernel: Array | None = None) -> tuple[Array, Array]:
    """A kernel applied to d⊥ w, and the covariance of that very quantity in one sub-volume."""
    if kernel is None:
        kernel = np.eye(len(w.mean))
    matrix = kernel * centres(bins.perp_edges)
    return matrix @ w.mean, matrix @ w.cov @ matrix.T


def curves(w: Statistic, bins: Bins, kernel: Array) -> Figure:
    """d⊥ w before and after a kernel, above the relative errors of each."""
    fig, (top, bottom) = plt.subplots(2, figsize=(6.4, 5.4), sharex=True, height_ratios=(2, 1))
    d_perp = centres(bins.perp_edges)
    original = d_perp * w.mean

    def draw(matrix: Array | None, nudge: float, style: str, color: str, label: str) -> None:
        values, cov = weighted_curve(w, bins, matrix)
        errors = np.sqrt(np.diag(cov))
        top.errorbar(d_perp + nudge, values, errors, fmt=style, color=color, label=label, lw=1)
        bottom.plot(d_perp, errors / original, style, color=color, lw=1)

    draw(None, -_NUDGE, "s-", ORANGE, "original")
    draw(kernel, _NUDGE, "o-", BLUE, "transformed")
    top.set(ylabel=CURVE)
    top.legend()
    bottom.set(xlabel=PERP, ylabel=r"$\sigma\,/\,d_\perp w$", ylim=(0, None))
    return fig
