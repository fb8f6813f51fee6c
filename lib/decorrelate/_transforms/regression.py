"""Predicting each bin from later bins, with weights that vary smoothly along the grid.

The kernel is T = I + Σ θ · term, where a term is a link (the neighbour at one offset, or a mean
of later bins) times a polynomial of the bin's position. T is triangular, so the Gaussian
likelihood of Φ = Tᵀ D⁻¹ T depends only on the variances D of the transformed bins, and maximising
it is weighted least squares. No covariance is inverted.
"""

import itertools
import math

import numpy as np
from numpy.polynomial import legendre

from .._support.checks import Array
from .products import times
from .stencil import Shape, label, neighbours, offsets

# Means of the later bins, with weights that fall by these factors per step of distance.
_DECAYS = (0.5, 0.8, 1.0)


def polynomials(shape: Shape, degree: int) -> tuple[list[Shape], Array]:
    """Products of Legendre polynomials up to a total degree: their orders, and values by bin.

    They are functions of the root of the bin number, because small scales change fastest.
    """
    spans = [range(min(degree + 1, length)) for length in shape]
    orders = sorted((order for order in itertools.product(*spans) if sum(order) <= degree), key=sum)
    position = (np.indices(shape).reshape(len(shape), -1).T + 0.5) / shape  # (bin, axis), 0 to 1
    by_axis = legendre.legvander(2 * np.sqrt(position) - 1, degree)  # (bin, axis, order)
    factors = by_axis[:, np.arange(len(shape)), orders]  # (bin, polynomial, axis)
    return orders, factors.prod(axis=-1)


def _later_means(shape: Shape) -> dict[str, Array]:
    """Matrices, by name, whose row i averages the bins after i."""
    n_bins = math.prod(shape)
    index = np.indices(shape, dtype=np.int16).reshape(len(shape), n_bins)
    apart = np.abs(index[:, :, None] - index[:, None])  # (axis, bin, bin)
    distance = apart.sum(axis=0, dtype=np.int16)
    later = ~np.tri(n_bins, dtype=bool)
    means = {}
    for decay in _DECAYS:
        falloff = decay ** np.arange(sum(shape))
        falloff[falloff <= 1e-6] = 0  # negligible, and subnormal numbers are slow
        means[f"later {decay:g}^d"] = later * falloff[distance]
    if len(shape) == 2 and min(shape) > 1:
        means["later same perp"], means["later same par"] = 1.0 * (later & (apart == 0))
    for mean in means.values():
        mean /= np.maximum(mean.sum(axis=1, keepdims=True), 1e-300)
    return means


class Design:
    """Every link times every polynomial, on one grid. θ runs over polynomials fastest.

    Transformed bin i is y_i = Σ_a w_ia u_ia. Here u_i0 is the bin itself, with w_i0 = 1, and
    the other u_ia are its links, with w_ia = Σ_p θ_ap P_p(i).
    """

    def __init__(self, shape: Shape, reach: int, degree: int) -> None:
        n_bins = math.prod(shape)
        steps = offsets(shape, reach, forward=True)
        # Column 0 is the bin itself. A neighbour that is off the grid has weight zero.
        self._column = np.tile(np.arange(n_bins)[:, None], 1 + len(steps))
        self._exists = np.zeros(self._column.shape)
        self._exists[:, 0] = 1
        for link, step in enumerate(steps, start=1):
            rows, columns = neighbours(shape, step)
            self._column[rows, link] = columns
            self._exists[rows, link] = 1
        means = _later_means(shape)
        self._means = list(means.values())

        orders, self.basis = polynomials(shape, degree)
        suffixes = [f" P{','.join(map(str, order))}" if any(order) else "" for order in orders]
        self.names = [link + suffix for link in [*map(label, steps), *means] for suffix in suffixes]
        distances = [sum(map(abs, step)) for step in steps] + [0] * len(means)
        self.distance = np.repeat(distances, len(orders))
        self.degree = np.tile([sum(order) for order in orders], len(distances))
        # A link that exists sums to 1, so row i of T sums to 1 + row_sums[i] @ θ.
        has_later = [mean.any(axis=1) for mean in self._means]
        present: Array = np.column_stack([self._exists[:, 1:], *has_later])
        self.row_sums = (present[:, :, None] * self.basis[:, None]).reshape(n_bins, -1)

    def values(self, rows: Array) -> Array:
        """u_ia in each row of a table, as (bin, link, row): a way to `moments` without C."""
        near = rows.T[self._column] * self._exists[:, :, None]
        means = np.stack([mean @ rows.T for mean in self._means], axis=1)
        return np.concatenate([near, means], axis=1)

    def moments(self, cov: Array) -> Array:
        """M_iab = cov(u_ia, u_ib), the covariance of each bin and its links: all the fit needs."""
        column, exists = self._column, self._exists
        n_near = column.shape[1]
        n_links = n_near + len(self._means)
        moments = np.empty((len(cov), n_links, n_links))
        # Two neighbours: an entry of C.
        moments[:, :n_near, :n_near] = cov[column[:, :, None], column[:, None]]
        moments[:, :n_near, :n_near] *= exists[:, :, None] * exists[:, None]
        for a, mean in enumerate(self._means, start=n_near):
            # A mean A and a neighbour j: (A C)_ij.
            with_every_bin = times(mean, cov)
            with_neighbours = np.take_along_axis(with_every_bin, column, axis=1) * exists
            moments[:, a, :n_near] = moments[:, :n_near, a] = with_neighbours
            for b, other in enumerate(self._means, start=n_near):
                # Two means A and B: (A C Bᵀ)_ii = Σ_j (A C)_ij B_ij.
                moments[:, a, b] = np.einsum("ij,ij->i", with_every_bin, other)
        return moments

    def weights(self, theta: Array) -> Array:
        """w_ia, for each bin and link."""
        by_link = theta.reshape(-1, self.basis.shape[1])
        return np.column_stack([np.ones(len(self.basis)), self.basis @ by_link.T])

    def variances(self, moments: Array, theta: Array) -> Array:
        """D_i = w_iᵀ M_i w_i, the variance of each transformed bin, kept above rounding error."""
        weights = self.weights(theta)
        variances = (weights[:, None] @ moments @ weights[:, :, None]).ravel()
        return np.maximum(variances, 1e-12 * moments[:, 0, 0])

    def normal_equations(self, moments: Array, variances: Array) -> tuple[Array, Array]:
        """A and b in A θ = b, whose solution minimises Σ_i var(y_i) / D_i for these D."""
        n_bins, n_orders = self.basis.shape
        n_links = moments.shape[1] - 1
        weighted = self.basis / variances[:, None]  # P_p(i) / D_i

        # A_(ap)(bq) = Σ_i M_iab P_p(i) P_q(i) / D_i, as one product over the bins.
        link_pairs = moments[:, 1:, 1:].reshape(n_bins, -1)
        order_pairs = (weighted[:, :, None] * self.basis[:, None]).reshape(n_bins, -1)
        by_abpq = (link_pairs.T @ order_pairs).reshape(n_links, n_links, n_orders, n_orders)
        lhs = by_abpq.transpose(0, 2, 1, 3).reshape(n_links * n_orders, -1)

        # b_(ap) = -Σ_i M_i0a P_p(i) / D_i
        rhs = -moments[:, 0, 1:].T @ weighted
        return lhs, rhs.ravel()

    def matrix(self, theta: Array) -> Array:
        """The kernel T, for which y = T x."""
        weights = self.weights(theta)
        n_bins, n_near = self._column.shape
        kernel = np.zeros((n_bins, n_bins))
        rows = np.arange(n_bins)[:, None]
        np.add.at(kernel, (rows, self._column), weights[:, :n_near] * self._exists)
        for mean, weight in zip(self._means, weights.T[n_near:], strict=True):
            kernel += weight[:, None] * mean
        return kernel
