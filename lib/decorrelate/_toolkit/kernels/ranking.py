"""A report on a chosen transform: its rank among the methods, and what its picture may hide."""

from typing import Any

import numpy as np
from scipy import linalg

from ..._support.checks import Array, spans
from ..._support.matrices import unit_diagonal
from ..._support.messages import listed
from ..._support.progress import progress
from ..._transforms.diagnostics import chi2, noise_floor, residual
from ..._transforms.method import VARIANTS
from ..._transforms.transform import Transform
from .axes import block_slices
from .fit import Problem
from .joint import shrunk_eigenvalues
from .single_precision import single_if_large
from .smoothing import smoothed

Report = dict[str, Any]  # values of every type that JSON has

_RANK_UP_TO = 2000  # bins; beyond this, fitting every method takes minutes
_NO_HELP = 0.95  # the residual after, over that before
_MUCH_WORSE = 0.1  # in the mean residual
_FAR = 3  # error bars
_MISJUDGED = 1.5  # a ratio of χ²
_SWOLLEN = 2.5  # times the growth of the typical bar in the block
_ABOUT = {
    "model": "The curve is decorrelated about the model.",
    "smooth": "The curve is decorrelated about a smooth fit to the data, so its points are not for "
    "fitting, and their scatter is no test of fit; for that, give `model=`.",
}


def assess(
    chosen: Transform, problem: Problem, data: Array | None = None, model: Array | None = None
) -> tuple[Array | None, Report]:
    """The curve to draw about, in the selected bins, and what ``decorrelate fit --json`` prints.

    ``chosen`` is a fit of the ``problem``. ``data`` and ``model`` cover all of the input's bins.
    """
    bins = problem.bins
    report = rank(chosen, problem)
    if data is None:
        return None, report

    data = bins.vector(data, "the data vector")
    if model is None:
        reference = smoothed(data, bins.cov, bins)
        report["reference"] = "smooth"
    else:
        reference = bins.vector(model, "the model")
        report["chi2"] = _chi2_three_ways(chosen, data - reference, bins.cov)
        report["reference"] = "model"

    report["notes"].append(_ABOUT[report["reference"]])
    report["notes"] += _about_points(chosen, data, reference, bins.sigma)
    fault = misjudged(chosen, reference)
    if fault:
        report["notes"].append(f"{fault}; `method='joint'` corrects this.")
    return reference, report


def rank(chosen: Transform, problem: Problem) -> Report:
    """The scores of a fit of the ``problem`` and of its rivals, with notes on them."""
    n_bins = len(chosen.matrix)
    notes = []
    rivals = [method for method in ("auto", *VARIANTS) if method != chosen.method]
    if n_bins > _RANK_UP_TO or problem.singular:
        rivals = []
        notes.append("The paper's variants are not ranked: too many bins, or too few realisations.")

    scores = []
    for method in progress([chosen.method, *rivals], "ranking"):
        if method == chosen.method:
            n_params = chosen.n_params
            corr = unit_diagonal(chosen.covariance)
            bounds = _extreme_eigenvalues(corr)
        else:
            kernel = problem.kernel(method)
            n_params = len(kernel.parameters)
            corr = problem.correlations_after(kernel)
            bounds = _extreme_eigenvalues(single_if_large(corr))
        score = {
            "method": method,
            "n_params": n_params,
            "residual_after": residual(corr, chosen.shape),
            "chi2_bounds_after": bounds,
        }
        scores.append(score)

    before = unit_diagonal(problem.bins.cov)
    report = {
        **scores[0],
        "n_bins": n_bins,
        "residual_before": residual(before, chosen.shape),
        "chi2_bounds_before": _extreme_eigenvalues(before),
        "variants": sorted(scores, key=_rounded_residual),
    }
    report["notes"] = notes + _about_kernel(chosen, report, problem.n_samples)
    return report


def _extreme_eigenvalues(corr: Array) -> tuple[float, float]:
    eigenvalues = linalg.eigvalsh(corr, driver="evd")
    return float(eigenvalues[0]), float(eigenvalues[-1])


def _rounded_residual(score: Report) -> float:
    """Rounded, so that methods that tie keep their order."""
    return round(score["residual_after"], 8)


def _about_kernel(chosen: Transform, report: Report, n_samples: int | None) -> list[str]:
    notes = []
    if chosen.method == "joint" and n_samples is None:
        notes.append(
            "'joint' uses every correlation, and takes the covariance as exact. If that comes from "
            "mocks, give `n_samples=`, or the bars will reject true models."
        )
    if chosen.method != "joint" and len(chosen.blocks) > 1:
        sizes = list(chosen.blocks)
        if len(sizes) > 8:
            sizes = sorted(set(sizes))
        notes.append(f"Blocks of {listed(sizes)} bins; correlations between them remain.")

    before = report["residual_before"]
    after = report["residual_after"]
    best = report["variants"][0]
    if after > _NO_HELP * before:
        notes.append(
            f"The transform did not help: the residual was {before:.3f}, and is {after:.3f}."
        )
    if after > best["residual_after"] + _MUCH_WORSE:
        notes.append(f"`method='{best['method']}'` leaves much less correlation here.")
    if one_sided(chosen):
        notes.append("This kernel is one-sided, so it moves features; 'symmetric' does not.")
    if n_samples:
        notes.append(f"Noise alone gives a residual of {noise_floor(n_samples):.3f}.")
    return notes


def _about_points(chosen: Transform, data: Array, reference: Array, sigma: Array) -> list[str]:
    notes = []
    numbers = np.flatnonzero(chosen.selected)
    points = chosen.apply(data, about=reference)
    is_far = np.abs(points - data) > _FAR * chosen.errors
    if is_far.any():
        strays = listed(numbers[is_far])
        notes.append(f"Bins {strays} are drawn more than {_FAR} error bars from the original.")

    growth = chosen.errors / sigma
    typical = np.empty_like(growth)
    for block in block_slices(chosen.blocks):
        typical[block] = np.median(growth[block])
    is_swollen = growth > _SWOLLEN * typical
    if is_swollen.any():
        ranges = spans(numbers[is_swollen]).split(",")
        notes.append(
            f"The bars of bins {listed(ranges)} grow up to {growth[is_swollen].max():.1f} times, "
            f"against {np.median(typical[is_swollen]):.1f} for the rest. Their points scatter "
            "that much more, which is no feature of the curve."
        )
    return notes


def one_sided(transform: Transform) -> bool:
    """Whether bins draw on one side alone, a pedestal aside. That shifts a bump along the curve."""
    windows = transform.windows
    for block in block_slices(transform.blocks):
        weights = windows[block, block]
        kernel = weights / np.diag(weights)[:, None]
        is_earlier = np.tri(len(kernel), k=-1, dtype=bool)
        earlier_are_flat = np.ptp(kernel[is_earlier]) < 1e-9
        later_are_flat = np.ptp(kernel[is_earlier.T]) < 1e-9
        if earlier_are_flat != later_are_flat:
            return True
    return False


def misjudged(transform: Transform, curve: Array) -> str:
    """A clause that says how far the bars misjudge a change in a curve's amplitude, if they do."""
    pulls = transform.apply(curve) / transform.errors
    if transform.method == "joint" or not pulls.any():
        return ""

    corr = unit_diagonal(transform.covariance)
    if transform._n_samples is None:
        true = pulls @ np.linalg.solve(corr, pulls)
    else:  # the plain inverse of a noisy covariance overstates χ²
        eigenvalues, axes = np.linalg.eigh(corr)
        variances = shrunk_eigenvalues(eigenvalues, transform._n_samples)
        true = np.sum((pulls @ axes) ** 2 / variances)

    ratio = pulls @ pulls / true
    if 1 / _MISJUDGED <= ratio <= _MISJUDGED:
        return ""
    return (
        f"For a change of amplitude these bars give {ratio:.2f} times the true χ², "
        f"so 3σ looks like {3 * np.sqrt(ratio):.1f}σ"
    )


def _chi2_three_ways(transform: Transform, delta: Array, cov: Array) -> dict[str, float | None]:
    """The true χ² of a difference, None if ``cov`` is singular, and what each set of bars says."""
    old_bars = float(np.sum(delta**2 / np.diag(cov)))
    new_bars = float(np.sum((transform.apply(delta) / transform.errors) ** 2))
    try:
        true = chi2(delta, cov)
    except ValueError:
        true = None
    return {"true": true, "original_bars": old_bars, "decorrelated_bars": new_bars}
