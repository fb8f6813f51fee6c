"""A report on a chosen transform: its rank among the methods, and what its picture may hide."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ..._support.checks import Array, spans
from ..._support.matrices import unit_diagonal
from ..._support.messages import listed
from ..._support.progress import progress
from ..._transforms.diagnostics import chi2, noise_floor, residual
from ..._transforms.method import VARIANTS
from ..._transforms.transform import Transform
from .fit import Problem
from .joint import shrunk_eigenvalues
from .single_precision import single_if_large
from .smoothing import smoothed

_RANK_UP_TO = 2000  # bins; beyond this, fitting every method takes minutes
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
) -> tuple[Array | None, dict]:
    """The curve to draw about, in the selected bins, and what ``decorrelate fit --json`` prints.

    ``chosen`` is a fit of the ``problem``. ``data`` and ``model`` cover all of the input's bins.
    """
    bins, report = problem.bins, _rank(chosen, problem)
    report["notes"] += _about_kernel(chosen, report, problem.n_samples)
    if data is None:
        return None, report
    data = bins.vector(data, "the data vector")
    if model is None:
        reference = smoothed(data, bins.cov, bins)
    else:
        reference = bins.vector(model, "the model")
        report["chi2"] = _chi2_three_ways(chosen, data - reference, bins.cov)
    report["reference"] = "smooth" if model is None else "model"
    report["notes"].append(_ABOUT[report["reference"]])
    report["notes"] += _about_points(chosen, data, reference, bins.sigma)
    if fault := misjudged(chosen, reference):
        report["notes"].append(f"{fault}; `method='joint'` corrects this.")
    return reference, report


def _rank(chosen: Transform, problem: Problem) -> dict:
    def score(method: str, n_params: int, corr: Array) -> dict:
        values = linalg.eigvalsh(single_if_large(corr) if method in others else corr, driver="evd")
        least, greatest = values[[0, -1]].tolist()
        return {
            "method": method,
            "n_params": n_params,
            "residual_after": residual(corr, chosen.shape),
            "chi2_bounds_after": (least, greatest),
        }

    n_bins, notes = len(chosen.matrix), []
    others = [m for m in ("auto", *VARIANTS) if m != chosen.method]
    if n_bins > _RANK_UP_TO or problem.singular:
        others = []
        notes.append("The paper's variants are not ranked: too many bins, or too few realisations.")
    scores = []
    for method in progress([chosen.method, *others], "ranking"):
        if method == chosen.method:
            scores.append(score(method, chosen.n_params, unit_diagonal(chosen.covariance)))
        else:
            kernel = problem.kernel(method)
            scores.append(score(method, len(kernel.parameters), problem.correlations_after(kernel)))
    before = score("none", 0, unit_diagonal(problem.bins.cov))
    return {
        **scores[0],
        "n_bins": n_bins,
        "residual_before": before["residual_after"],
        "chi2_bounds_before": before["chi2_bounds_after"],
        "variants": sorted(scores, key=lambda score: round(score["residual_after"], 8)),
        "notes": notes,
    }


def _about_kernel(chosen: Transform, report: dict, n_samples: int | None) -> Iterator[str]:
    before, after, best = report["residual_before"], report["residual_after"], report["variants"][0]
    if chosen.method == "joint" and n_samples is None:
        yield (
            "'joint' uses every correlation, and takes the covariance as exact. If that comes from "
            "mocks, give `n_samples=`, or the bars will reject true models."
        )
    if chosen.method != "joint" and len(chosen.blocks) > 1:
        sizes = listed(chosen.blocks if len(chosen.blocks) <= 8 else sorted({*chosen.blocks}))
        yield f"Blocks of {sizes} bins; correlations between them remain."
    if after > 0.95 * before:
        yield f"The transform did not help: the residual was {before:.3f}, and is {after:.3f}."
    if after > best["residual_after"] + _MUCH_WORSE:
        yield f"`method='{best['method']}'` leaves much less correlation here."
    if one_sided(chosen):
        yield "This kernel is one-sided, so it moves features; 'symmetric' does not."
    if n_samples:
        yield f"Noise alone gives a residual of {noise_floor(n_samples):.3f}."


def _about_points(chosen: Transform, data: Array, reference: Array, sigma: Array) -> Iterator[str]:
    numbers, growth = np.flatnonzero(chosen.selected), chosen.errors / sigma
    far = np.abs(chosen.apply(data, about=reference) - data) > _FAR * chosen.errors
    if far.any():
        strays = listed(numbers[far])
        yield f"Bins {strays} are drawn more than {_FAR} error bars from the original."
    blocks = np.split(growth, np.cumsum(chosen.blocks)[:-1])
    typical = np.repeat([np.median(block) for block in blocks], chosen.blocks)
    if (swollen := growth > _SWOLLEN * typical).any():
        yield (
            f"The bars of bins {listed(spans(numbers[swollen]).split(','))} grow up to "
            f"{growth[swollen].max():.1f} times, against {np.median(typical[swollen]):.1f} for the "
            "rest. Their points scatter that much more, which is no feature of the curve."
        )


def one_sided(transform: Transform) -> bool:
    """Whether bins draw on one side alone, a pedestal aside. That shifts a bump along the curve."""
    windows = transform.windows
    for bins in np.split(np.arange(len(windows)), np.cumsum(transform.blocks)[:-1]):
        kernel = windows[np.ix_(bins, bins)] / np.diag(windows)[bins, None]
        earlier = np.tri(len(bins), k=-1, dtype=bool)
        if (np.ptp(kernel[earlier]) < 1e-9) != (np.ptp(kernel[earlier.T]) < 1e-9):
            return True
    return False


def misjudged(transform: Transform, curve: Array) -> str:
    """A clause that says how far the bars misjudge a change in a curve's amplitude, if they do."""
    pull, corr = transform.apply(curve) / transform.errors, unit_diagonal(transform.covariance)
    if transform.method == "joint" or not pull.any():
        return ""
    if transform._n_samples is None:
        true = pull @ np.linalg.solve(corr, pull)
    else:  # the plain inverse of a noisy covariance overstates χ²
        values, vectors = np.linalg.eigh(corr)
        true = np.sum((pull @ vectors) ** 2 / shrunk_eigenvalues(values, transform._n_samples))
    ratio = pull @ pull / true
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
