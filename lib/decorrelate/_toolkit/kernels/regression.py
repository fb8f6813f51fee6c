"""Predicting each bin from later bins, with weights that vary smoothly along the grid.

The kernel is T = I + Σ θ · term, where a term is a link (the neighbour at one offset, or a mean
of later bins) times a polynomial of the bin's position. T is triangular, so the Gaussian
likelihood of Φ = Tᵀ D⁻¹ T depends only on the variances D of the transformed bins, and maximising
it is weighted least squares. No covariance is inverted.
"""

import math

import numpy as np

from ..._support.checks import Array
from ..._transforms.products import times
from ..._transforms.stencil import Shape, city_block_length, neighbours, offset_name, offsets
from .grids import falloff, polynomials, steps_apart

# Means of the later bins, with weights that fall by these factors per step of distance.
_DECAYS = (0.5, 0.8, 1.0)


def _later_means(shape: Shape) -> dict[str, Array]:
    """Matrices, by name, whose row i averages the bins after i."""
    apart = steps_apart(shape)
    distance = apart.sum(axis=0, dtype=np.int16)
    is_later = ~np.tri(len(distance), dtype=bool)

    means = {}
    for decay in _DECAYS:
        by_distance = falloff(decay, np.arange(sum(shape)))
        means[f"later {decay:g}^d"] = np.where(is_later, by_distance[distance], 0.0)
    if len(shape) == 2 and min(shape) > 1:
        means["later same perp"] = np.where(is_later & (apart[0] == 0), 1.0, 0.0)
        means["later same par"] = np.where(is_later & (apart[1] == 0), 1.0, 0.0)

    for mean in means.values():
        totals = mean.sum(axis=1, keepdims=True)
        mean /= np.maximum(totals, 1e-300)  # a row with no later bin stays zero
    return means


class Design:
    """Every link times every polynomial, on one grid. θ runs over polynomials fastest.

    Transformed bin i is y_i = Σ_a w_ia u_ia. Here u_i0 is the bin itself, with w_i0 = 1, and
    the other u_ia are its links, with w_ia = Σ_p θ_ap P_p(i).

    Attributes
    ----------
    basis
        P_p(i), as (bin, polynomial).
    names, distance, degree
        For each term: its name, the steps to its neighbour (0 for a mean), and its degree.
    row_sums
        Row i of T sums to ``1 + row_sums[i] @ θ``.
    """

    def __init__(self, shape: Shape, reach: int, degree: int) -> None:
        n_bins = math.prod(shape)
        steps = offsets(shape, reach, forward=True)
        means = _later_means(shape)
        self._means = list(means.values())

        # Column 0 is the bin itself. A neighbour that is off the grid has weight zero.
        self._neighbour = np.tile(np.arange(n_bins)[:, None], 1 + len(steps))
        self._exists = np.zeros(self._neighbour.shape)
        self._exists[:, 0] = 1
        for link, step in enumerate(steps, start=1):
            rows, columns = neighbours(shape, step)
            self._neighbour[rows, link] = columns
            self._exists[rows, link] = 1

        basis = polynomials(shape, degree)
        link_names = [offset_name(step) for step in steps] + list(means)
        link_distances = [city_block_length(step) for step in steps] + [0] * len(means)
        degrees = [sum(order) for order in basis.orders]
        self.basis = basis.values
        self.names = basis.term_names(link_names)
        self.distance = np.repeat(link_distances, len(degrees))
        self.degree = np.tile(degrees, len(link_names))

        # A link sums to 1 where it exists.
        has_later = [mean.any(axis=1) for mean in self._means]
        link_sums: Array = np.column_stack([self._exists[:, 1:], *has_later])
        term_sums = link_sums[:, :, None] * self.basis[:, None, :]
        self.row_sums = term_sums.reshape(n_bins, -1)

    def values(self, rows: Array) -> Array:
        """u_ia in each row of a table, as (bin, link, row): a way to `moments` without C."""
        near = rows.T[self._neighbour] * self._exists[:, :, None]
        means = np.stack([mean @ rows.T for mean in self._means], axis=1)
        return np.concatenate([near, means], axis=1)

    def moments(self, cov: Array) -> Array:
        """M_iab = cov(u_ia, u_ib), the covariance of each bin and its links: all the fit needs."""
        neighbour = self._neighbour
        exists = self._exists
        n_near = neighbour.shape[1]
        n_links = n_near + len(self._means)
        moments = np.empty((len(cov), n_links, n_links))

        # Two neighbours: an entry of C.
        entries = cov[neighbour[:, :, None], neighbour[:, None, :]]
        both_exist = exists[:, :, None] * exists[:, None, :]
        moments[:, :n_near, :n_near] = entries * both_exist

        for a, mean in enumerate(self._means, start=n_near):
            # A mean A and a neighbour j: (A C)_ij.
            with_every_bin = times(mean, cov)
            with_neighbours = np.take_along_axis(with_every_bin, neighbour, axis=1) * exists
            moments[:, a, :n_near] = with_neighbours
            moments[:, :n_near, a] = with_neighbours

            # Two means A and B: (A C Bᵀ)_ii = Σ_j (A C)_ij B_ij.
            for b, other in enumerate(self._means, start=n_near):
                moments[:, a, b] = np.einsum("ij,ij->i", with_every_bin, other)
        return moments

    def weights(self, theta: Array) -> Array:
        """w_ia, for each bin and link."""
        n_bins, n_orders = self.basis.shape
        by_link = theta.reshape(-1, n_orders)
        return np.column_stack([np.ones(n_bins), self.basis @ by_link.T])

    def variances(self, moments: Array, theta: Array) -> Array:
        """D_i = w_iᵀ M_i w_i, the variance of each transformed bin, kept above rounding error."""
        weights = self.weights(theta)
        variances = weights[:, None, :] @ moments @ weights[:, :, None]
        return np.maximum(variances.ravel(), 1e-12 * moments[:, 0, 0])

    def normal_equations(self, moments: Array, variances: Array) -> tuple[Array, Array]:
        """A and b in A θ = b, whose solution minimises Σ_i var(y_i) / D_i for these D."""
        n_bins, n_orders = self.basis.shape
        n_links = moments.shape[1] - 1
        weighted = self.basis / variances[:, None]  # P_p(i) / D_i

        # A_(ap)(bq) = Σ_i M_iab P_p(i) P_q(i) / D_i, as one product over the bins.
        link_pairs = moments[:, 1:, 1:].reshape(n_bins, -1)
        order_pairs = weighted[:, :, None] * self.basis[:, None, :]
        sums = link_pairs.T @ order_pairs.reshape(n_bins, -1)
        by_abpq = sums.reshape(n_links, n_links, n_orders, n_orders)
        lhs = by_abpq.transpose(0, 2, 1, 3).reshape(n_links * n_orders, -1)

        # b_(ap) = -Σ_i M_i0a P_p(i) / D_i
        rhs = -moments[:, 0, 1:].T @ weighted
        return lhs, rhs.ravel()

    def matrix(self, theta: Array) -> Array:
        """The kernel T, for which y = T x."""
        weights = self.weights(theta)
        n_bins, n_near = self._neighbour.shape
        kernel = np.zeros((n_bins, n_bins))

        rows = np.arange(n_bins)[:, None]
        np.add.at(kernel, (rows, self._neighbour), weights[:, :n_near] * self._exists)
        for link, mean in enumerate(self._means, start=n_near):
            kernel += weights[:, link, None] * mean
        return kernel
