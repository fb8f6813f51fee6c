"""A kernel with equal weights to the left and right of each bin, which keeps features in place.

As in `regression`, the kernel is T = I + Σ θ · link · polynomial, but a link joins a bin to those
at some distance on either side. T is not triangular, so the likelihood gains a determinant:

    loss = Σ ln D − 2 ln det T,    with D the variances of the transformed bins.

Up to a constant, this is half the sum of their squared correlations, once those are small.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..._support.checks import Array
from ..._transforms.method import Kernel
from ..._transforms.products import times
from ..._transforms.stencil import Indices, Shape, coordinates
from .grids import falloff, polynomials, steps_apart
from .single_precision import single_if_large

_REACH = 3
_DECAYS = (0.7, 0.9)  # of the weights beyond the reach, per step of distance
_ROW_SUM_FLOOR = 0.03  # below it a row is a derivative, not a measurement of the curve
_SHORT = 20  # bins
_MAX_STEPS = 60
_MAX_HALVINGS = 20
_TOLERANCE = 1e-6  # on the loss per bin


class _Trial(NamedTuple):
    """A value of θ and its loss, with the LU factors of Tᵀ from which the next step is found."""

    theta: Array
    loss: float
    lu: Array
    pivots: NDArray[np.int32]


def symmetric_kernel(cov: Array, shape: Shape) -> Kernel:
    """Fit the kernel to a prewhitened covariance, by damped Newton steps from the identity."""
    basis = polynomials(shape, _degree(shape))
    loss = _Loss(cov, shape, basis.values)

    current = loss.evaluate(np.zeros((len(loss.link_names), len(basis.orders))))
    assert current is not None  # the identity turns no curve upside down
    for _ in range(_MAX_STEPS):
        better = _damped_step(loss, current)
        improvement = current.loss - better.loss
        current = better
        if improvement < _TOLERANCE * len(cov):
            break

    names = basis.term_names(loss.link_names)
    values = current.theta.ravel().tolist()
    return Kernel(loss.kernel(current.theta), dict(zip(names, values, strict=True)))


def _degree(shape: Shape) -> int:
    """The degree of the polynomials by which the weights vary along the grid."""
    degree = 2
    if len(shape) == 1 and shape[0] <= _SHORT:
        degree = 3  # a short vector tends to have wide bins, so its weights change faster
    return min(degree, max(shape) // 4)


def _damped_step(loss: "_Loss", current: _Trial) -> _Trial:
    """Newton's step, halved until it lowers the loss. If it never does, no step is taken."""
    step = loss.newton_step(current)
    for halvings in range(_MAX_HALVINGS):
        trial = loss.evaluate(current.theta + step / 2**halvings)
        if trial is not None and trial.loss < current.loss:
            return trial
    return current


def _links(offsets: Indices) -> dict[str, NDArray]:
    """Each link's weight at each offset. An offset is a row of ``offsets``, and has no sign."""
    distance = offsets.sum(axis=1)
    is_near = (distance > 0) & (distance <= _REACH)
    is_beyond = distance > _REACH

    links = {}
    for offset in offsets[is_near]:
        name = ",".join(f"±{step}" for step in offset)
        links[name] = (offsets == offset).all(axis=1)
    for decay in _DECAYS:
        links[f"beyond {decay:g}^d"] = np.where(is_beyond, falloff(decay, distance), 0)
    if offsets.shape[1] == 2:
        links["beyond same perp"] = is_beyond & (offsets[:, 0] == 0)
        links["beyond same par"] = is_beyond & (offsets[:, 1] == 0)
    return {name: weights for name, weights in links.items() if weights.any()}


class _Loss:
    """The loss as a function of θ, which has a row for each link and a column per polynomial."""

    def __init__(self, cov: Array, shape: Shape, basis: Array) -> None:
        n_bins = len(cov)
        self._basis = basis

        # The offsets between bins are numbered as the bins are. Link 0 is the bin itself.
        offsets = coordinates(shape)
        links = _links(offsets)
        itself = ~offsets.any(axis=1)
        self.link_names = list(links)
        self._links = np.array([itself, *links.values()], dtype=float)

        # Where each entry of a matrix falls in a flattened table of (row, offset).
        offset_of_entry = np.ravel_multi_index(tuple(steps_apart(shape)), shape)
        self._cell = n_bins * np.arange(n_bins)[:, None] + offset_of_entry
        self._link_totals = self._sum_over_links(np.ones_like(cov))

        # M_iab, the covariance of links a and b of bin i.
        moments = []
        for link in self._links:
            with_every_bin = times(link[offset_of_entry], cov)
            moments.append(self._sum_over_links(with_every_bin))
        self._moments = np.stack(moments, axis=1)

    def kernel(self, theta: Array) -> Array:
        """The matrix T."""
        by_offset = self._weights(theta) @ self._links
        return by_offset.take(self._cell)

    def evaluate(self, theta: Array) -> _Trial | None:
        """The loss at θ, or None if this kernel would turn some curve upside down."""
        _, variances, shortfall = self._row_terms(theta)
        kernel = single_if_large(self.kernel(theta))
        cholesky, lu_factor = linalg.get_lapack_funcs(("potrf", "getrf"), [kernel])

        # Of the many matrices that whiten, stay among those whose symmetric part is definite.
        errors = np.sqrt(variances).astype(kernel.dtype)
        standardised = kernel / errors[:, None]
        symmetric_part = standardised + standardised.T
        _, failed = cholesky(symmetric_part.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            return None

        lu, pivots, _ = lu_factor(kernel.T, overwrite_a=True)
        log_determinant = np.log(np.abs(np.diag(lu)), dtype=float).sum()
        loss = shortfall @ shortfall + np.log(variances).sum() - 2 * log_determinant
        return _Trial(theta, float(loss), lu, pivots)

    def newton_step(self, trial: _Trial) -> Array:
        """Newton's step, with the curvature that the loss would have if T whitened exactly."""
        with_links, variances, shortfall = self._row_terms(trial.theta)
        invert = linalg.get_lapack_funcs("getri", [trial.lu])
        inverse, _ = invert(trial.lu, trial.pivots, lwork=64 * len(variances))

        # Half the derivative of each part of the loss, with respect to w_ia.
        of_variance = with_links / variances[:, None]
        of_determinant = self._sum_over_links(inverse)
        is_short = shortfall[:, None] < 0
        of_shortfall = np.where(is_short, self._link_totals / _ROW_SUM_FLOOR, 0)
        slope = of_variance - of_determinant + shortfall[:, None] * of_shortfall

        curvature = 2 * self._moments / variances[:, None, None]
        curvature -= 2 * of_variance[:, :, None] * of_variance[:, None, :]
        curvature += of_shortfall[:, :, None] * of_shortfall[:, None, :]

        # From w_ia to θ_ap, by the chain rule.
        basis = self._basis
        gradient = (slope[:, 1:].T @ basis).ravel()
        hessian = np.einsum("iab,ip,iq->apbq", curvature[:, 1:, 1:], basis, basis, optimize=True)
        hessian = hessian.reshape(len(gradient), -1)
        solution = np.linalg.lstsq(hessian, gradient, rcond=1e-12)[0]
        return -solution.reshape(trial.theta.shape)

    def _sum_over_links(self, matrix: Array) -> Array:
        """Entry (i, a) is the sum of row i of the matrix over link a of bin i."""
        by_offset = np.bincount(self._cell.ravel(), matrix.ravel(), matrix.size)
        return by_offset.reshape(matrix.shape) @ self._links.T

    def _weights(self, theta: Array) -> Array:
        """w_ia, the weight of link a in row i."""
        own_weight = np.ones(len(self._basis))
        return np.column_stack([own_weight, self._basis @ theta.T])

    def _row_terms(self, theta: Array) -> tuple[Array, Array, Array]:
        """For each row: M w, its variance D = wᵀ M w, and how far its sum is below the floor."""
        weights = self._weights(theta)
        with_links = (self._moments @ weights[:, :, None])[:, :, 0]
        variances = (weights * with_links).sum(axis=1)
        variances = np.maximum(variances, 1e-12 * self._moments[:, 0, 0])  # above rounding error

        row_sums = (weights * self._link_totals).sum(axis=1)
        shortfall = np.minimum(row_sums / _ROW_SUM_FLOOR - 1, 0)
        return with_links, variances, shortfall
