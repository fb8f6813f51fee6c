"""Signs that the rows are not what they were said to be. Each gives a warning, or nothing."""

import numpy as np

from ..._support.checks import Array
from ..._support.messages import listed, printable
from .folds import Fold, fitter
from .rows import Rows

_MOST_ROWS = 2000  # that are compared with each other


def resampled(grids: list[Array]) -> str:
    """A mean of N mocks is smooth. A jackknife's has the survey's noise, √N times its scatter.

    ``grids`` holds each block's rows, as ``(n_rows, *shape)``.
    """
    root = np.sqrt(len(grids[0]))
    bends = np.hstack([_bends(grid) for grid in grids])
    kinks = np.hstack([_bends(np.log(grid.std(axis=0, keepdims=True))) for grid in grids])
    if kinks.size < 6 or np.median(np.abs(kinks)) > 0.3 + 8 / root:
        return ""  # where σ is not smooth either, as for bins in no order, nothing can be told
    roughness = np.median(np.abs(bends.mean(axis=0)) / (bends.std(axis=0) + 1e-300))
    if not root / 4 < roughness < 3 * root:
        return ""
    return (
        "the rows' mean is far rougher from bin to bin than they scatter, as a jackknife's is. If "
        f"they are one, give `kind='jackknife'`, or errors are {root:.0f} times too small"
    )


def _bends(grid: Array) -> Array:
    """Each row's fourth differences along its longest axis, which remove what is smooth."""
    return np.diff(grid, 4, axis=1 + int(np.argmax(grid.shape[1:]))).reshape(len(grid), -1)


def dependent(table: Array) -> str:
    """Independent rows are as often opposed as alike, however far apart they are in the table."""
    from scipy.stats import rankdata  # slow to import

    count = min(len(table), _MOST_ROWS)
    # Ranks have no skew. Their steps from bin to bin are nearly white, with no model to fit.
    steps = np.diff(rankdata(table[:count], axis=0) - (count + 1) / 2, prepend=0)
    steps /= np.maximum(steps.std(axis=0), 1e-12)
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)
    cosines = steps @ steps.T + 1 / (count - 1)  # centring makes all rows a little opposed
    np.fill_diagonal(cosines, 0)
    noise = cosines.std() * np.sqrt(count / (count - 1))
    # Partners a fixed number of rows apart make a stripe. In any order, they are each other's
    # nearest rows, and nearer than the most opposite row is far.
    stripes = (np.diagonal(cosines, lag) for lag in range(1, count))
    striped = any(stripe.mean() > max(0.05, 5 * noise / len(stripe) ** 0.5) for stripe in stripes)
    lean = np.mean(cosines.max(axis=1) + cosines.min(axis=1)) / noise
    if not striped and lean < 0.1 + 2.5 / np.sqrt(count):
        return ""
    return (
        "some rows resemble each other too much to be independent, which can make errors much too "
        "small. With `groups=`, give one label to the rows that share a box or a seed"
    )


def faulty(rows: Rows, mean: Array, by_fold: list[Array], folds: list[Fold], slopes: Array) -> str:
    """Held-out rows whose χ², amplitude or fitted parameters lie far from the others'."""
    scores = np.empty((len(rows.table), 2 + len(slopes)))
    for precision, (_, held_out, places) in zip(by_fold, folds, strict=True):
        chi2 = np.mean(held_out @ precision * held_out, axis=1)
        amplitude = held_out @ precision @ mean / (mean @ precision @ mean + 1e-300)
        fits = held_out @ fitter(precision, slopes)
        scores[places] = np.column_stack([np.cbrt(chi2), amplitude, fits])
    scores -= np.median(scores, axis=0)
    # σ is what half of the rows show, or nine tenths of them if that is more.
    half, most = np.quantile(np.abs(scores), (0.5, 0.9), axis=0)
    sigma = np.maximum(half / 0.674, most / 1.645).clip(1e-300)
    sigma[0] = max(sigma[0], np.sqrt(2 / 9 / len(mean)))  # that of ∛χ² for Gaussian rows
    scores /= sigma
    distance = np.maximum(scores[:, 0], np.abs(scores[:, 1:]).max(axis=1))  # a small χ² is no fault
    limit = 5 + 25 / rows.worth()  # few rows give a noisy σ
    if not (far := [row for row in np.argsort(-distance).tolist() if distance[row] > limit]):
        return ""
    names = [printable(rows.names[row]) if rows.names else f"row {row}" for row in far]
    return (
        f"a mock may be faulty: {listed(names)}{'' if rows.names else ' (counted from 0)'}, up to "
        f"{distance.max():.0f}σ from the others. One fault can inflate an error many times, so "
        "look at it. Nothing was dropped, since real tails can be heavy too"
    )
