"""The first stage: a compact whitener, fitted by regression to a few realisations.

Each bin is predicted from later bins of its own block, from later blocks at similar scales, and
from what a target covariance would predict. No covariance is formed, so the cost is linear in
the number of realisations.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._support.checks import Array
from ..._transforms.stencil import Shape
from ..kernels.grids import polynomials
from ..kernels.regression import Design

_REACH, _DEGREE = 3, 3
_SCATTER_DEGREE = 5
# A block is linked at several scales to the next few blocks, and at its own scale to many more.
_NEAR_BLOCKS, _FAR_BLOCKS = 4, 60
_DECAY = 0.8
_SMALL_WEIGHT = 0.1
_ROWS_AT_ONCE = 256


class Target(NamedTuple):
    """An approximate covariance, as its σ and the upper-triangular whitener of its correlations."""

    sigma: Array
    whitener: Array


class Link(NamedTuple):
    """A predictor beyond a `Design`'s own: ``matrix`` times the bins ``columns``."""

    kind: str
    columns: slice
    matrix: Array


class Block:
    """One statistic's rows of the kernel, which have weights of their own."""

    def __init__(self, bins: slice, shape: Shape, links: list[Link], target: Target | None) -> None:
        self.bins, self.design = bins, Design(shape, _REACH, _DEGREE)
        # The logs of σ and of the variances D are drawn toward the span of these columns.
        sigma_trend, variance_trend = polynomials(shape, _SCATTER_DEGREE)[1], self.design.basis
        if target:
            diagonal = np.diag(target.whitener)[bins]
            sigma_trend = np.column_stack([sigma_trend, np.log(target.sigma[bins])])
            variance_trend = np.column_stack([variance_trend, np.log(diagonal)])
            # The target's own kernel, and a copy without the small weights, which may be noise.
            kernel = np.triu(target.whitener[bins], bins.start + 1) / diagonal[:, None]
            large = kernel * kernel**2 / (kernel**2 + _SMALL_WEIGHT**2)
            links = [*links, Link("target", slice(None), kernel), Link("large", slice(None), large)]
        self.links, self.sigma_trend = links, linalg.orth(sigma_trend)
        # The last bin has no later neighbour, so its variance follows no trend.
        earlier = variance_trend[:-1]
        self.variance_trend = linalg.orth(earlier) if len(earlier) else np.empty((0, 0))

        # A term's kind is its link's distance or name, and the degree of its polynomial.
        n_polynomials = self.design.basis.shape[1]
        names = [*self.design.distance[::n_polynomials], *(link.kind for link in links)]
        degrees = self.design.degree[:n_polynomials]
        self.kinds = [f"{name}, {degree}" for name in names for degree in degrees]

    def moments(self, scaled: Array) -> Array:
        """The covariance of each bin and its links, from centred realisations."""
        total = np.zeros(())
        for rows in np.array_split(scaled, math.ceil(len(scaled) / _ROWS_AT_ONCE)):
            others = [(link.matrix @ rows[:, link.columns].T)[:, None] for link in self.links]
            values = np.concatenate([self.design.values(rows[:, self.bins]), *others], axis=1)
            total = total + values @ values.transpose(0, 2, 1)
        return total / (len(scaled) - 1)

    def kernel(self, theta: Array, n_bins: int) -> Array:
        """This block's rows of T."""
        own, others = np.split(theta, [len(self.design.names)])
        rows = np.zeros((len(self.design.basis), n_bins))
        rows[:, self.bins] = self.design.matrix(own)
        for link, weight in zip(self.links, self.design.weights(others).T[1:], strict=True):
            rows[:, link.columns] += weight[:, None] * link.matrix
        return rows


class Model:
    """The terms of the regression for blocks of these shapes, whose bins have the scales ``x``."""

    def __init__(self, shapes: list[Shape], x: Array, target: Target | None) -> None:
        ends = np.cumsum([0, *map(math.prod, shapes)])
        spans = [slice(start, stop) for start, stop in itertools.pairwise(ends)]
        self.blocks = [
            Block(bins, shape, list(_links_to_later(spans[index:], x)), target)
            for index, (bins, shape) in enumerate(zip(spans, shapes, strict=True))
        ]

    def whitener(self, centred: Array) -> Array:
        """D^-½ T / σ, which would make the bins independent if the model were perfect."""
        count, n_bins = centred.shape
        sigma = np.concatenate(
            [_smoothed_scatter(centred[:, block.bins], block.sigma_trend) for block in self.blocks]
        )
        moments = [block.moments(centred / sigma) for block in self.blocks]
        whitener = np.empty((n_bins, n_bins))
        for block, theta, variances in zip(
            self.blocks, *self._regress(moments, count - 1), strict=True
        ):
            n_values, n_trends = block.variance_trend.shape
            noise = 2 / (count - 1) * max(n_values - n_trends - 2, 0)  # var(log D) = 2 / N
            variances[:-1] = _shrink(variances[:-1], block.variance_trend, noise)
            whitener[block.bins] = block.kernel(theta, n_bins) / np.sqrt(variances)[:, None]
        return whitener / sigma

    def _regress(self, moments: list[Array], dof: int) -> tuple[list[Array], list[Array]]:
        """Each block's θ and D. Terms of one kind share a prior θ ~ N(0, 1 / ridge)."""
        names = sorted({name for block in self.blocks for name in block.kinds})
        kinds = [np.searchsorted(names, block.kinds) for block in self.blocks]
        every_kind = np.concatenate(kinds)
        # At first the terms of a block together are expected to have a weight of about one.
        ridge = np.full(len(names), float(max(map(len, kinds))))
        variances = [moment[:, 0, 0] for moment in moments]
        for _ in range(4):
            thetas, gammas = [], []
            for index, block in enumerate(self.blocks):
                lhs, rhs = block.design.normal_equations(moments[index], variances[index])
                prior = ridge[kinds[index]]
                # θ has the covariance (N A + ridge)⁻¹, and the mean (N A + ridge)⁻¹ N b.
                # A trace more on the diagonal keeps it definite despite rounding.
                curvature = dof * lhs + np.diag(prior + 1e-13 * dof * lhs.diagonal())
                root = linalg.lapack.dtrtri(np.linalg.cholesky(curvature).T)[0]
                thetas.append(dof * root @ (rhs @ root))
                gammas.append(np.maximum(1 - prior * (root**2).sum(axis=1), 0))
                variances[index] = block.design.variances(moments[index], thetas[-1])
            # MacKay's update, ridge = Σ γ / Σ θ², where γ is how far the data, not the prior,
            # set a weight. The offsets keep it finite.
            measured = np.bincount(every_kind, np.concatenate(gammas))
            squared = np.bincount(every_kind, np.concatenate(thetas) ** 2)
            ridge = (measured + 0.01) / (squared + 1e-5)
        return thetas, variances


def _links_to_later(spans: list[slice], x: Array) -> Iterator[Link]:
    """Links from the first of these blocks to the others, at the same and at nearby scales."""
    for index, other in enumerate(spans[1 : 1 + _FAR_BLOCKS]):
        scales, level, repeats = np.unique(x[other], return_inverse=True, return_counts=True)
        # Place each bin among the other block's scales, which run on by two steps at each end.
        padded = np.pad(scales, 2, mode="reflect", reflect_type="odd")
        place = np.interp(x[spans[0]], padded, np.arange(len(padded)) - 2)
        apart = level - place[:, None]
        name = f"block +{index + 1}" if index < _NEAR_BLOCKS else "far block"
        for step in (0, -1, 1) if index < _NEAR_BLOCKS else (0,):
            interpolation = np.maximum(1 - np.abs(apart - step), 0) / repeats[level]
            yield Link(f"{name}, {abs(step)} away", other, interpolation)
        if index < _NEAR_BLOCKS:
            falloff = _DECAY ** np.minimum(np.abs(apart), 100)  # subnormal numbers are slow
            yield Link("mean of a block", other, falloff / falloff.sum(axis=1, keepdims=True))


def _smoothed_scatter(centred: Array, smooth: Array) -> Array:
    """Each bin's σ, drawn toward a smooth function as far as noise explains its roughness."""
    sigma = centred.std(axis=0, ddof=1)
    # A row z moves log σ by (z² - 1) / 2N. The rough part of those moves is the noise.
    influence = ((centred / sigma) ** 2 - 1) / (2 * len(centred))
    rough_influence = influence - influence @ smooth @ smooth.T
    return _shrink(sigma, smooth, noise=(rough_influence**2).sum())


def _shrink(values: Array, smooth: Array, noise: float) -> Array:
    """James-Stein shrinkage of log values toward the span of orthonormal columns."""
    logs = np.log(values)
    rough = logs - smooth @ (smooth.T @ logs)
    share_of_noise = noise / max(float(rough @ rough), noise, 1e-300)
    return np.exp(logs - share_of_noise * rough)
