"""The default kernel: the few terms of a regression that decorrelate best."""

import numpy as np

from ..._support.checks import Array
from ..._transforms.method import Kernel
from ..._transforms.stencil import Shape
from .regression import Design

_REACH = 3
_DEGREE = 5
_MAX_TERMS = 100
_FOLDS = 5
_REWEIGHT_EVERY = 8  # terms; each of the first so many changes the variances too much to wait
_REFIT_ROUNDS = 8
# A row that sums to less than this is a derivative, not a measurement of the curve.
_ROW_SUM_FLOOR = 0.05
_OTHER_SIGN = str.maketrans("+-", "-+")


def auto_kernel(
    cov: Array,
    shape: Shape,
    max_params: int,
    samples: Array | None,
    n_samples: int | None,
    backward: bool = False,
) -> Kernel:
    """Fit a compact kernel to a prewhitened covariance.

    Terms are added one at a time. Their number is set by cross-validation given the samples,
    by the Bayesian information criterion given how many there are, and else by ``max_params``.
    """
    if backward:  # the same fit to the bins in the opposite order
        if samples is not None:
            samples = samples[:, ::-1]
        kernel = auto_kernel(np.flip(cov).copy(), shape, max_params, samples, n_samples)
        return _mirrored(kernel)

    design = Design(shape, _REACH, _DEGREE)
    moments = design.moments(cov)
    path = _forward_selection(design, moments, min(max_params, _MAX_TERMS))

    n_terms = len(path) - 1
    if samples is not None and len(samples) >= 2 * _FOLDS:
        n_terms = _cross_validate(design, samples, n_terms)
    elif n_samples is not None:
        penalty = np.log(n_samples) * np.arange(len(path))
        criterion = n_samples * _losses(design, moments, path) + penalty
        n_terms = int(np.argmin(criterion))

    theta = _refit(design, moments, path[n_terms])
    parameters = {design.names[term]: float(theta[term]) for term in np.flatnonzero(theta)}
    return Kernel(design.matrix(theta), parameters)


def _mirrored(kernel: Kernel) -> Kernel:
    """The kernel for the bins in the opposite order, with its weights renamed to suit."""
    parameters = {}
    for name, value in kernel.parameters.items():
        name = name.translate(_OTHER_SIGN)
        name = name.replace("-0", "+0")
        name = name.replace("later", "earlier")
        parameters[name] = value
    return Kernel(np.flip(kernel.matrix), parameters)


def _forward_selection(design: Design, moments: Array, most: int) -> list[Array]:
    """θ with 0, 1, 2, ... terms, each adding the one that raises the likelihood most."""
    theta: Array = np.zeros(len(design.names))
    path = [theta]
    chosen: list[int] = []
    for n_terms in range(most):
        if n_terms < _REWEIGHT_EVERY or n_terms % _REWEIGHT_EVERY == 0:
            variances = design.variances(moments, theta)
            lhs, rhs = design.normal_equations(moments, variances)

        gains = _gains(lhs, rhs, chosen)
        if gains.max() < 1e-9:
            break
        # Among terms that differ only by rounding, take the first, which is the simplest.
        as_good_as_best = gains > (1 - 1e-6) * gains.max()
        chosen.append(int(np.argmax(as_good_as_best)))

        theta = np.zeros_like(theta)
        theta[chosen] = np.linalg.solve(lhs[np.ix_(chosen, chosen)], rhs[chosen])
        path.append(theta)
    return path


def _gains(lhs: Array, rhs: Array, chosen: list[int]) -> Array:
    """How far each term would lower the sum of squares, if added to those already chosen."""
    # Only the part of a term that the chosen ones do not explain is of any use.
    explained = np.linalg.solve(lhs[np.ix_(chosen, chosen)], lhs[chosen])
    new_variance = np.diag(lhs) - (lhs[chosen] * explained).sum(axis=0)
    new_overlap = rhs - rhs[chosen] @ explained

    redundant = new_variance <= 1e-8 * np.diag(lhs)
    new_variance[redundant] = np.inf
    return new_overlap**2 / new_variance


def _losses(design: Design, moments: Array, path: list[Array]) -> Array:
    """Twice the negative log-likelihood per sample, up to a constant, for each θ."""
    losses = []
    for theta in path:
        variances = design.variances(moments, theta)
        losses.append(np.log(variances).sum())
    return np.array(losses)


def _cross_validate(design: Design, samples: Array, most: int) -> int:
    """The number of terms that best predicts held-out samples."""
    total = np.zeros(most + 1)
    for fold in np.array_split(np.arange(len(samples)), _FOLDS):
        train = np.delete(samples, fold, axis=0)
        held_out = samples[fold] - train.mean(axis=0)
        train_moments = design.moments(np.cov(train, rowvar=False))
        held_out_moments = design.moments(held_out.T @ held_out / len(fold))

        losses = []
        for theta in _forward_selection(design, train_moments, most):
            expected = design.variances(train_moments, theta)
            found = design.variances(held_out_moments, theta)
            losses.append(np.log(expected).sum() + np.sum(found / expected))

        # A path that ran out of useful terms keeps its last loss.
        total += np.pad(losses, (0, len(total) - len(losses)), mode="edge")
    return int(total.argmin())


def _refit(design: Design, moments: Array, theta: Array) -> Array:
    """Converge the weights of the chosen terms, pushing row sums up to the floor."""
    theta = theta.copy()
    chosen = np.flatnonzero(theta)
    term_sums = design.row_sums[:, chosen]
    too_low = np.zeros(len(term_sums), dtype=bool)
    # A penalty, not a bound: a covariance that calls for a derivative still gets one.
    stiffness = 1 / _ROW_SUM_FLOOR**2

    for _ in range(_REFIT_ROUNDS):
        variances = design.variances(moments, theta)
        lhs, rhs = design.normal_equations(moments, variances)
        pushed = term_sums[too_low]
        lhs = lhs[np.ix_(chosen, chosen)] + stiffness * pushed.T @ pushed
        rhs = rhs[chosen] + stiffness * (_ROW_SUM_FLOOR - 1) * pushed.sum(axis=0)
        theta[chosen] = np.linalg.solve(lhs, rhs)

        row_sums = 1 + term_sums @ theta[chosen]
        too_low = row_sums < _ROW_SUM_FLOOR
    return theta
