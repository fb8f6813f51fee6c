"""The default kernel: the few terms of a regression that decorrelate best."""

import numpy as np

from .._support.checks import Array
from .kernels import Kernel
from .regression import Design
from .stencil import Shape

_REACH, _DEGREE = 3, 5
_MAX_TERMS = 100
_FOLDS = 5
# A row that sums to less than this is a derivative, not a measurement of the curve.
_ROW_SUM_FLOOR = 0.05
_OTHER_SIGN = str.maketrans("+-", "-+")


def auto_kernel(
    cov: Array,
    shape: Shape,
    max_params: int,
    samples: Array | None,
    n_samples: int | None,
    *,
    backward: bool = False,
) -> Kernel:
    """Fit a compact kernel to a prewhitened covariance.

    Terms are added one at a time. Their number is set by cross-validation given the samples,
    by the Bayesian information criterion given how many there are, and else by ``max_params``.
    """
    if backward:  # the same fit to the bins in the opposite order
        samples = None if samples is None else samples[:, ::-1]
        matrix, weights = auto_kernel(np.flip(cov).copy(), shape, max_params, samples, n_samples)
        names = [name.translate(_OTHER_SIGN).replace("-0", "+0") for name in weights]
        names = [name.replace("later", "earlier") for name in names]
        return Kernel(np.flip(matrix), dict(zip(names, weights.values(), strict=True)))
    design = Design(shape, _REACH, _DEGREE)
    moments = design.moments(cov)
    path = _forward_selection(design, moments, min(max_params, _MAX_TERMS))
    if samples is not None and len(samples) >= 2 * _FOLDS:
        size = _cross_validate(design, samples, len(path) - 1)
    elif n_samples is not None:
        penalty = np.log(n_samples) * np.arange(len(path))
        size = int(np.argmin(n_samples * _losses(design, moments, path) + penalty))
    else:
        size = len(path) - 1
    theta = _refit(design, moments, path[size])
    parameters = {design.names[index]: float(theta[index]) for index in np.flatnonzero(theta)}
    return Kernel(design.matrix(theta), parameters)


def _forward_selection(design: Design, moments: Array, most: int) -> list[Array]:
    """θ with 0, 1, 2, ... terms, each adding the one that raises the likelihood most."""
    path: list[Array] = [np.zeros(len(design.names))]
    chosen: list[int] = []
    for size in range(most):
        if size < 8 or size % 8 == 0:  # the variances settle quickly
            lhs, rhs = design.normal_equations(moments, design.variances(moments, path[-1]))
        explained = np.linalg.solve(lhs[np.ix_(chosen, chosen)], lhs[chosen])
        novelty = np.diag(lhs) - (lhs[chosen] * explained).sum(axis=0)
        novelty[novelty <= 1e-8 * np.diag(lhs)] = np.inf
        gain = (rhs - rhs[chosen] @ explained) ** 2 / novelty
        if gain.max() < 1e-9:
            break
        # Among terms that differ only by rounding, take the first, which is the simplest.
        chosen.append(int(np.argmax(gain > (1 - 1e-6) * gain.max())))
        path.append(np.zeros_like(path[0]))
        path[-1][chosen] = np.linalg.solve(lhs[np.ix_(chosen, chosen)], rhs[chosen])
    return path


def _losses(design: Design, moments: Array, path: list[Array]) -> Array:
    """Twice the negative log-likelihood per sample, up to a constant."""
    return np.array([np.log(design.variances(moments, theta)).sum() for theta in path])


def _cross_validate(design: Design, samples: Array, most: int) -> int:
    """The number of terms that best predicts held-out samples."""
    loss = np.zeros(most + 1)
    for fold in np.array_split(np.arange(len(samples)), _FOLDS):
        train = np.delete(samples, fold, axis=0)
        centred = samples[fold] - train.mean(axis=0)
        fitted = design.moments(np.cov(train, rowvar=False))
        held_out = design.moments(centred.T @ centred / len(fold))
        path = _forward_selection(design, fitted, most)
        ratios = [design.variances(held_out, t) / design.variances(fitted, t) for t in path]
        scores = _losses(design, fitted, path) + np.sum(ratios, axis=1)
        loss += np.pad(scores, (0, most + 1 - len(path)), mode="edge")
    return int(loss.argmin())


def _refit(design: Design, moments: Array, theta: Array) -> Array:
    """Converge the weights of the chosen terms, pushing row sums up to the floor."""
    chosen = np.flatnonzero(theta)
    theta, sums = theta.copy(), design.row_sums[:, chosen]
    low = np.zeros(len(sums), dtype=bool)
    for _ in range(8):
        lhs, rhs = design.normal_equations(moments, design.variances(moments, theta))
        # A penalty, not a bound: a covariance that calls for a derivative still gets one.
        stiffness = 1 / _ROW_SUM_FLOOR**2
        lhs = lhs[np.ix_(chosen, chosen)] + stiffness * sums[low].T @ sums[low]
        rhs = rhs[chosen] + stiffness * (_ROW_SUM_FLOOR - 1) * sums[low].sum(axis=0)
        theta[chosen] = np.linalg.solve(lhs, rhs)
        low = 1 + sums @ theta[chosen] < _ROW_SUM_FLOOR
    return theta
