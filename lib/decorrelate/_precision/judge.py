"""How an estimate fares on realisations that it has not seen, beside the Hartlap inverse."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from .._support.messages import text_table
from .._support.progress import progress
from . import folds
from .estimate import estimate_precision
from .rows import Rows, as_rows


class Scores(NamedTuple):
    """A value for each realisation, from an estimate that left out its fold."""

    chi2: Array
    loss: Array  # ½ (χ² - ln det Φ)
    fitted_chi2: Array  # what is left of χ² at the best fit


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
    return precision, _report(estimate, rows, None if slopes is None else np.atleast_2d(slopes))


def hartlap(samples: Array) -> Array:
    """The inverse of the sample covariance, scaled to be unbiased."""
    count, n_bins = samples.shape
    if count <= n_bins + 2:
        raise ValueError(f"it needs over {n_bins + 2} mocks beside those held out")
    return np.linalg.inv(np.cov(samples, rowvar=False)) * (count - n_bins - 2) / (count - 1)


def held_out(estimate: Callable[..., Array], rows: Rows, slopes: Array | None) -> Scores:
    """Repeat an estimate without each fifth of the groups in turn, and score that fifth."""
    scores = np.empty((3, len(rows.table)))
    for train, unseen, places in progress(folds.split(rows), "testing on held-out rows"):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # said once already
            precision = estimate(train, groups=np.delete(rows.group, places))
        fits = 0 if slopes is None else unseen @ folds.fitter(precision, slopes) @ slopes
        chi2, fitted = (np.sum(part @ precision * part, axis=1) for part in (unseen, unseen - fits))
        scores[:, places] = chi2, (chi2 - np.linalg.slogdet(precision).logabsdet) / 2, fitted
    return Scores(*scores)


def threshold(chi2: Array) -> float:
    """The 95th percentile. A new value exceeds the k-th largest of N with the chance k / (N+1)."""
    return float(np.quantile(chi2, 0.95, method="weibull"))


def _report(estimate: Callable[..., Array], rows: Rows, slopes: Array | None) -> Report:
    from scipy.special import chdtri

    count, n_bins = rows.table.shape
    try:
        ours = held_out(estimate, rows, slopes)
    except ValueError as error:
        return Report([f"There are too few mocks to hold out a fifth for a test ({error})."])
    table = [["this estimate", f"{ours.loss.mean():.2f}", f"{ours.chi2.mean() / n_bins:.2f}"]]
    try:
        usual = held_out(lambda train, groups: hartlap(train), rows, None)
    except ValueError as error:
        usual_loss, verdict = None, f"There is no Hartlap inverse to compare with: {error}."
    else:
        usual_loss, gain = usual.loss.mean(), usual.loss - ours.loss
        table.append(["Hartlap", f"{usual_loss:.2f}", f"{usual.chi2.mean() / n_bins:.2f}"])
        by_group = np.bincount(rows.group, gain - gain.mean())
        noise = by_group.std(ddof=1) * np.sqrt(len(by_group)) / count
        verdict = f"Lower is better. Hartlap's loss less ours is {gain.mean():.2f} +- {noise:.2f}."
    lines = [text_table(("held out", "loss", "chi2 per bin"), table), verdict]

    tests = {"A fixed model": (threshold(ours.chi2), n_bins)}
    if slopes is not None and (dof := n_bins - len(slopes)):
        tests[f"The best fit of {len(slopes)} parameters"] = threshold(ours.fitted_chi2), dof
    level = max(0.05, 1 / (count + 1))
    for name, (limit, dof) in tests.items():
        lines.append(
            f"{name} fails at the {level:.0%} level if chi2 > {limit:.1f} "
            f"(a chi2 distribution has 5% above {chdtri(dof, 0.05):.1f})."
        )
    if slopes is not None:
        lines.append(f"Parameter errors are uncertain by {1 / np.sqrt(2 * rows.worth()):.0%}.")
    if rows.kind == "jackknife":
        lines.append("Patches were held out, so this cannot show a bias of the jackknife itself.")
    return Report(lines, ours.loss.mean(), usual_loss, *(limit for limit, _ in tests.values()))


def report(estimate: Callable[[Array], Array], table: Array, slopes: Array | None) -> list[str]:
    """The lines of the held-out test of any estimator."""
    return _report(lambda train, groups: estimate(train), as_rows(table), slopes).lines
