"""A kernel with equal weights to the left and right of each bin, which keeps features in place.

As in `regression`, the kernel is T = I + Σ θ · link · polynomial, but a link joins a bin to those
at some distance on either side. T is not triangular, so the likelihood gains a determinant:

    loss = Σ ln D − 2 ln det T,    with D the variances of the transformed bins.

Up to a constant, this is half the sum of their squared correlations, once those are small.
"""

import math

import numpy as np
from scipy import linalg

from .._support.checks import Array
from .kernels import Kernel
from .products import rough, times
from .regression import polynomials
from .stencil import Shape

_REACH = 3
_DECAYS = (0.7, 0.9)  # of the weights beyond the reach, per step of distance
_ROW_SUM_FLOOR = 0.03  # below it a row is a derivative, not a measurement of the curve
_MAX_STEPS, _TOLERANCE = 60, 1e-6  # the tolerance is on the loss per bin


def symmetric_kernel(cov: Array, shape: Shape) -> Kernel:
    """Fit the kernel to a prewhitened covariance, by damped Newton steps from the identity."""
    # A short vector tends to have wide bins, so its weights change faster from one to the next.
    degree = 3 if len(shape) == 1 and len(cov) <= 20 else 2
    orders, basis = polynomials(shape, min(degree, max(shape) // 4))
    problem = _Problem(cov, shape, basis)
    theta = np.zeros((len(problem.names), len(orders)))
    loss, factors = problem.loss(theta)
    for _ in range(_MAX_STEPS):
        step, previous = problem.step(theta, factors), loss
        for trial in (theta + step / 2**halvings for halvings in range(20)):
            if (scored := problem.loss(trial))[0] < previous:
                theta, (loss, factors) = trial, scored
                break
        if previous - loss < _TOLERANCE * len(cov):
            break
    suffixes = [f" P{','.join(map(str, order))}" if any(order) else "" for order in orders]
    names = [link + suffix for link in problem.names for suffix in suffixes]
    return Kernel(problem.kernel(theta), dict(zip(names, theta.ravel().tolist(), strict=True)))


def _links(steps: np.ndarray) -> dict[str, Array]:
    """Each link's weight at each offset. An offset is a row of ``steps``, and has no sign."""
    distance = steps.sum(axis=1)
    near = steps[(distance > 0) & (distance <= _REACH)]
    links = {",".join(f"±{k}" for k in step): (steps == step).all(axis=1) for step in near}
    beyond = distance > _REACH
    for decay in _DECAYS:
        falloff = decay**distance  # cut off below, because subnormal numbers are slow
        links[f"beyond {decay:g}^d"] = beyond * np.where(falloff > 1e-6, falloff, 0)
    if steps.shape[1] == 2:
        links["beyond same perp"], links["beyond same par"] = beyond & (steps.T == 0)
    return {name: weights for name, weights in links.items() if weights.any()}


class _Problem:
    """The loss as a function of θ, which has a row for each link and a column per polynomial."""

    def __init__(self, cov: Array, shape: Shape, basis: Array) -> None:
        n_bins = math.prod(shape)
        steps = np.indices(shape).reshape(len(shape), n_bins).T  # bins, and so also offsets
        links = _links(steps)
        self.names, self._basis = list(links), basis
        # Link 0 is the bin itself.
        self._links = np.array([~steps.any(axis=1), *links.values()], dtype=float)
        offset = np.ravel_multi_index([np.abs(axis[:, None] - axis) for axis in steps.T], shape)
        # Where each entry of a matrix falls in a flattened table of (row, offset).
        self._cell = n_bins * np.arange(n_bins)[:, None] + offset
        self._row_sums = self._link_sums(np.ones_like(cov))
        # M_iab, the covariance of links a and b of bin i.
        with_bins = (times(link[offset], cov) for link in self._links)
        self._moments = np.stack([*map(self._link_sums, with_bins)], axis=1)

    def _link_sums(self, matrix: Array) -> Array:
        """Entry (i, a) is the sum of row i of the matrix over link a of bin i."""
        by_offset = np.bincount(self._cell.ravel(), matrix.ravel(), matrix.size)
        return by_offset.reshape(matrix.shape) @ self._links.T

    def _weights(self, theta: Array) -> Array:
        """w_ia, the weight of link a in row i."""
        return np.column_stack([np.ones(len(self._basis)), self._basis @ theta.T])

    def _rows(self, theta: Array) -> tuple[Array, Array, Array]:
        """For each row: M w, its variance D = wᵀ M w, and how far its sum is below the floor."""
        weights = self._weights(theta)
        with_links = (self._moments @ weights[:, :, None])[:, :, 0]
        variances = np.maximum((weights * with_links).sum(axis=1), 1e-12 * self._moments[:, 0, 0])
        sums = (weights * self._row_sums).sum(axis=1)
        return with_links, variances, np.minimum(sums / _ROW_SUM_FLOOR - 1, 0)

    def kernel(self, theta: Array) -> Array:
        return (self._weights(theta) @ self._links).take(self._cell)

    def loss(self, theta: Array) -> tuple[float, tuple]:
        """The loss, and the LU factors of Tᵀ, from which `step` gets the inverse."""
        _, variances, shortfall = self._rows(theta)
        kernel = rough(self.kernel(theta))
        standard = kernel / np.sqrt(variances).astype(kernel.dtype)[:, None]
        potrf, getrf = linalg.get_lapack_funcs(("potrf", "getrf"), [kernel])
        # Of the many matrices that whiten, stay among those that turn no curve upside down.
        if potrf((standard + standard.T).T, lower=True, overwrite_a=True, clean=False)[1]:
            return math.inf, ()
        lu, pivots, _ = getrf(kernel.T, overwrite_a=True)
        log_determinant = np.log(np.abs(np.diag(lu)), dtype=float).sum()
        loss = shortfall @ shortfall + np.log(variances).sum() - 2 * log_determinant
        return float(loss), (lu, pivots)

    def step(self, theta: Array, factors: tuple) -> Array:
        """Newton's step, with the curvature that the loss would have if T whitened exactly."""
        with_links, variances, shortfall = self._rows(theta)
        # Half the derivative of each part of the loss, with respect to w_ia.
        of_variance = with_links / variances[:, None]
        getri = linalg.get_lapack_funcs("getri", factors[:1])
        of_determinant = self._link_sums(getri(*factors, lwork=64 * len(variances))[0])
        of_shortfall = (shortfall < 0)[:, None] * self._row_sums / _ROW_SUM_FLOOR
        slope = of_variance - of_determinant + shortfall[:, None] * of_shortfall
        curvature = 2 * self._moments / variances[:, None, None]
        curvature -= 2 * of_variance[:, :, None] * of_variance[:, None]
        curvature += of_shortfall[:, :, None] * of_shortfall[:, None]

        # From w_ia to θ_ap, by the chain rule.
        basis = self._basis
        gradient = (slope[:, 1:].T @ basis).ravel()
        hessian = np.einsum("iab,ip,iq->apbq", curvature[:, 1:, 1:], basis, basis, optimize=True)
        solution = np.linalg.lstsq(hessian.reshape(theta.size, -1), gradient, rcond=1e-12)[0]
        return -solution.reshape(theta.shape)
