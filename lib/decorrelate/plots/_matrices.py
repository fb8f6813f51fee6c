"""Square matrices as heat maps."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike

from .._transforms import diagnostics
from . import _style


def matrix(
    values: ArrayLike,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    extent: Sequence[float] | None = None,
    label: str = "bin",
) -> AxesImage:
    """Draw a square matrix with its diagonal blanked, in colours centred on zero.

    The colours span ±``limit``, and both axes run over ``extent``, (low, high), under ``label``.
    Pass the result to ``fig.colorbar``.
    """
    ax = ax or plt.gca()
    shown = np.array(values, dtype=float)
    np.fill_diagonal(shown, 0)
    limit = limit or float(np.abs(shown).max()) or 1.0
    low, high = (-0.5, len(shown) - 0.5) if extent is None else extent
    ax.set(xlabel=label, ylabel=label)
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10], integer=True)
    return ax.imshow(
        shown,
        cmap=_style.DIVERGING,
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
    """Draw the off-diagonal correlations of a covariance. The options are those of `matrix`."""
    return matrix(diagnostics.correlation(cov), ax=ax, limit=limit, extent=extent, label=label)
