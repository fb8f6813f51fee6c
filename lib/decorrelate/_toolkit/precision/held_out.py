"""How an estimate fares on realisations that it has not seen, beside the Hartlap inverse."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Array
from ..._support.messages import text_table
from ..._support.progress import progress
from . import folds
from .estimate import estimate_precision
from .rows import Rows, as_rows


class Report(NamedTuple):
    """The held-out test in words, and its numbers. Those that the rows cannot give are None."""

    lines: list[str]
    loss: float | None = None
    hartlap_loss: float | None = None
    threshold: float | None = None  # the χ² of a fixed model that 5% of rows exceed
    fitted_threshold: float | None = None  # the same at the best fit


def assess(
    samples: ArrayLike, names: Sequence[str] | None = None, **keywords: Any
) -> tuple[Array, Report]:
    """`estimate_precision`, whose warnings call the rows by these names, and its held-out test."""
    rows = as_rows(samples, keywords.pop("kind", "independent"), keywords.pop("groups", None))
    estimate: Callable[..., Array] = partial(estimate_precision, **keywords)
    precision = estimate(rows._replace(names=names))
    slopes = keywords.get("derivatives")
    slopes = np.reshape([] if slopes is None else slopes, (-1, len(precision)))
    return precision, _report(estimate, rows, slopes)


def hartlap(samples: Array) -> Array:
    """The inverse of the sample covariance, scaled to be unbiased."""
    count, n_bins = samples.shape
    if count <= n_bins + 2:
        raise ValueError(f"it needs over {n_bins + 2} mocks beside those held out")
    return np.linalg.inv(np.cov(samples, rowvar=False)) * (count - n_bins - 2) / (count - 1)


def held_out(estimate: Callable[..., Array], rows: Rows, slopes: Array) -> Array:
    """Each row's loss, χ² and χ² at the best fit, under an estimate that left out its fold."""
    scores = np.empty((3, len(rows.table)))
    for train, unseen, places in progress(folds.split(rows), "testing on held-out rows"):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # said once already
            precision = estimate(train, groups=np.delete(rows.group, places))
        fits = unseen @ folds.fitter(precision, slopes) @ slopes
        chi2, fitted = (np.sum(part @ precision * part, axis=1) for part in (unseen, unseen - fits))
        scores[:, places] = (chi2 - np.linalg.slogdet(precision).logabsdet) / 2, chi2, fitted
    return scores


def _report(estimate: Callable[..., Array], rows: Rows, slopes: Array) -> Report:
    from scipy.special import chdtri

    count, n_bins = rows.table.shape
    try:
        loss, chi2, fitted = held_out(estimate, rows, slopes)
    except ValueError as error:
        return Report([f"There are too few mocks to hold out a fifth for a test ({error})."])
    table = [["this estimate", f"{loss.mean():.2f}", f"{chi2.mean() / n_bins:.2f}"]]
    try:
        usual, usual_chi2, _ = held_out(lambda train, groups: hartlap(train), rows, slopes[:0])
    except ValueError as error:
        usual_loss, verdict = None, f"There is no Hartlap inverse to compare with: {error}."
    else:
        usual_loss, gain = usual.mean(), usual - loss
        table.append(["Hartlap", f"{usual_loss:.2f}", f"{usual_chi2.mean() / n_bins:.2f}"])
        by_group = np.bincount(rows.group, gain - gain.mean())
        noise = by_group.std(ddof=1) * np.sqrt(len(by_group)) / count
        verdict = f"Lower is better. Hartlap's loss less ours is {gain.mean():.2f} +- {noise:.2f}."
    lines = [text_table(("held out", "loss", "chi2 per bin"), table), verdict]

    # A new value exceeds the k-th largest of N with the chance k / (N + 1).
    limits = np.quantile([chi2, fitted], 0.95, axis=1, method="weibull").tolist()
    level, tests = max(0.05, 1 / (count + 1)), {"A fixed model": n_bins}
    if 0 < len(slopes) < n_bins:
        tests[f"The best fit of {len(slopes)} parameters"] = n_bins - len(slopes)
    for (name, dof), limit in zip(tests.items(), limits, strict=False):
        lines.append(
            f"{name} fails at the {level:.0%} level if chi2 > {limit:.1f} "
            f"(a chi2 distribution has 5% above {chdtri(dof, 0.05):.1f})."
        )
    if len(slopes):
        lines.append(f"Parameter errors are uncertain by {1 / np.sqrt(2 * rows.worth()):.0%}.")
    if rows.kind == "jackknife":
        lines.append("Patches were held out, so this cannot show a bias of the jackknife itself.")
    return Report(lines, loss.mean(), usual_loss, *limits[: len(tests)])
