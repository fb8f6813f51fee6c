"""The correlations between bins, before and after a transform, side by side."""

import numpy as np
from matplotlib.figure import Figure, SubFigure
from numpy.typing import ArrayLike

from ..._support.matrices import as_square
from ..._transforms.diagnostics import correlation, residual
from ..._transforms.transform import Transform
from ...plots._matrices import matrix

HEIGHT = 2.9  # inches
_MAP_WIDTH = 2.4  # inches
_LEAST_LIMIT = 0.2  # of the colours


def draw_heat_maps(
    fig: Figure | SubFigure, transform: Transform, cov: ArrayLike, reference_is_fitted: bool
) -> None:
    """Both maps in the same colours, each titled with its mean residual.

    Points drawn about a reference that was fitted to them have correlations that the transform
    alone does not, so the second map must not pass for theirs.
    """
    selected = np.ix_(transform.selected, transform.selected)
    before = correlation(as_square(cov)[selected])
    after = correlation(transform.covariance)
    # The colours span the largest correlation, or weak ones would fade.
    largest = np.abs(np.triu([before, after], 1)).max()
    limit = max(_LEAST_LIMIT, largest)

    titles = ["before: ", "after: "]
    top = 0.88
    if reference_is_fitted:
        titles = ["before:\n", "after, if the reference were fixed:\n"]
        top = 0.85

    # These margins apply if the layout is fixed.
    width = fig.bbox.width / fig.dpi
    side = 0.5 - _MAP_WIDTH / width
    margins = {"left": side, "right": 1 - side, "bottom": 0.16, "top": top, "wspace": 0.06}
    left, right = fig.subplots(1, 2, sharey=True, gridspec_kw=margins)

    matrix(before, ax=left, limit=limit)
    left.set_title(f"{titles[0]}residual {residual(before, transform.shape):.3f}")
    left.set_anchor("E")

    image = matrix(after, ax=right, limit=limit)
    right.set_title(f"{titles[1]}residual {residual(after, transform.shape):.3f}")
    right.set_anchor("W")
    right.label_outer()

    key = right.inset_axes((1.06, 0, 0.05, 1))
    fig.colorbar(image, cax=key, label="correlation, off the diagonal")
