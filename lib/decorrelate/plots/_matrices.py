"""Square matrices as heat maps."""

from __future__ import annotations

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike

from .._transforms import diagnostics
from ._style import DIVERGING


def matrix(
    values: ArrayLike,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    extent: Sequence[float] | None = None,
    label: str = "bin",
) -> AxesImage:
    """Draw a square matrix with its diagonal blanked, in colours centred on zero.

    Parameters
    ----------
    values : array of shape (n_bins, n_bins)
        The matrix.
    ax : Axes, optional
        Where to draw. By default, on the current axes.
    limit : float, optional
        The colours span ±``limit``. By default, they span the largest entry off the diagonal.
    extent : (float, float), optional
        The values at the two ends of both axes. By default, the axes count bins from 0.
    label : str
        The name of both axes.

    Returns
    -------
    AxesImage
        The heat map. Pass it to ``fig.colorbar`` for a key to the colours.
    """
    if ax is None:
        ax = plt.gca()
    shown = np.array(values, dtype=float)
    np.fill_diagonal(shown, 0)

    if not limit:
        limit = float(np.abs(shown).max())
    if limit == 0:  # the matrix is diagonal
        limit = 1.0
    if extent is None:
        extent = (-0.5, len(shown) - 0.5)
    low, high = extent

    ax.set(xlabel=label, ylabel=label)
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10], integer=True)
    return ax.imshow(
        shown,
        cmap=DIVERGING,
        vmin=-limit,
        vmax=limit,
        extent=(low, high, high, low),
        interpolation="nearest",
        interpolation_stage="data",
    )


def correlation(
    cov: ArrayLike,
    *,
    ax: Axes | None = None,
    limit: float = 1.0,
    extent: Sequence[float] | None = None,
    label: str = "bin",
) -> AxesImage:
    """Draw the correlations between different bins, in colours centred on zero.

    Parameters
    ----------
    cov : array of shape (n_bins, n_bins)
        The covariance. It is scaled to unit diagonal, and the diagonal is left blank.
    ax : Axes, optional
        Where to draw. By default, on the current axes.
    limit : float
        The colours span correlations of ±``limit``.
    extent : (float, float), optional
        The values at the two ends of both axes. By default, the axes count bins from 0.
    label : str
        The name of both axes.

    Returns
    -------
    AxesImage
        The heat map. Pass it to ``fig.colorbar`` for a key to the colours.

    Examples
    --------
    >>> import decorrelate as dc
    >>> from matplotlib.figure import Figure
    >>> fig = Figure()
    >>> image = dc.plots.correlation([[4, 3], [3, 9]], ax=fig.subplots())
    >>> key = fig.colorbar(image)
    >>> print(image.get_array()[0, 1])
    0.5
    """
    corr = diagnostics.correlation(cov)
    return matrix(corr, ax=ax, limit=limit, extent=extent, label=label)
