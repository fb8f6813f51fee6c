"""Smooth curves through correlated points: a reference to draw about, and a smooth σ.

The third differences z = D d of a vector d vanish on any parabola. Take them to be noise, of
covariance D C Dᵀ, plus independent bends of the true curve, of variances V. The expected curve is

    f = d − C Dᵀ (D C Dᵀ + V)⁻¹ z,

which also minimises χ² plus the penalty Σ (D f)² / V. The logarithm of V is the polynomial in
position that makes the observed z most likely, so the curve bends only where the data demand it.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._support.checks import Array, check_definite, real_array, unit_diagonal
from .bins import Bins, select_bins
from .layout import Selection
from .products import LARGE, times
from .regression import polynomials

_ORDER = 3  # of the differences
_DEGREE, _PRIOR_WIDTH = 3, 10.0  # of ln V, and of a weak Gaussian prior on its coefficients
_LEAST_BEND = 1e-9  # keeps D C Dᵀ + V invertible
# A transform sharpens any part of a peak that its reference misses, so V is raised by this.
_SLACK = 4
_SIGMA_SAMPLES = 100  # σ is smoothed as if it came from this many Gaussian realisations


def smooth(
    data: ArrayLike,
    cov: ArrayLike,
    blocks: int | Sequence[int] | None = None,
    *,
    select: Selection = None,
) -> Array:
    """A smooth curve through a measurement, to serve as the reference of `Transform.apply`.

    It keeps the features that are significant under ``cov``. Since it is fitted to the data,
    their scatter about it is no test of fit. ``blocks`` and ``select`` are as in `fit`, and the
    result holds the selected bins. Without ``blocks``, a 2-D ``data`` is smoothed as a grid.
    """
    values = real_array(data, "the data vector")
    shape = values.shape if values.ndim == 2 and blocks is None else None
    bins = select_bins(cov, shape, blocks, select)
    check_definite(unit_diagonal(bins.cov), singular_ok=True)
    values = bins.vector(values, "the data vector")
    return smoothed(values, bins.cov, bins).reshape(bins.grid)


def smooth_sigma(bins: Bins) -> Array:
    """σ without its noise. From n realisations, ln σ has the covariance (correlation)² / 2n."""
    noise = unit_diagonal(bins.cov) ** 2 / (2 * _SIGMA_SAMPLES)
    return np.exp(smoothed(np.log(bins.sigma), noise, bins, slack=1))


def smoothed(values: Array, cov: Array, bins: Bins, slack: float = _SLACK) -> Array:
    """Each block smoothed alone. A grid is smoothed along one axis, and then along the other."""
    values, cov, position = values.copy(), cov.copy(), np.flatnonzero(bins.selected)
    for shape, part in bins.blocks("smoothing"):
        index = np.arange(len(values))[part].reshape(shape)
        for line in [index] if len(shape) == 1 else [*index.T, *index]:
            if len(line) <= _ORDER:
                continue
            smoother = _smoother(values[line], cov[np.ix_(line, line)], position[line], slack)
            values[line] = smoother(values[line])
            if len(shape) == 2:  # the second pass needs the covariance that the first leaves
                matrix = smoother(np.eye(len(line)))
                cov[line] = matrix @ cov[line]
                cov[:, line] = cov[:, line] @ matrix.T
    return values


def _smoother(values: Array, cov: Array, position: np.ndarray, slack: float) -> Callable:
    """The linear map that takes d to f."""
    differences = np.eye(len(values))
    for order in range(1, _ORDER + 1):  # divided differences, since selected bins may have gaps
        spans = position[order:] - position[:-order]
        differences = np.diff(differences, axis=0) / spans[:, None]
    differences /= np.sqrt(differences**2 @ np.diag(cov))[:, None]  # in units of σ
    with_bins = times(differences, cov)  # D C
    noise = times(differences, with_bins.T) + _LEAST_BEND * np.eye(len(differences))
    total = linalg.cho_factor(noise + slack * np.diag(_bends(differences @ values, noise)))
    return lambda d: d - with_bins.T @ linalg.cho_solve(total, differences @ d)


def _bends(z: Array, noise: Array) -> Array:
    """The V that minimises zᵀ M⁻¹ z + ln det M, where M = noise + V."""
    from scipy.optimize import minimize  # slow to import

    basis = polynomials(z.shape, _DEGREE)[1]

    def loss_and_gradient(coefficients: Array) -> tuple[float, Array]:
        bends = np.exp(np.minimum(basis @ coefficients, 200))  # a trial step must not overflow
        total = noise.copy().T  # in Fortran's order, so that LAPACK works in place
        np.fill_diagonal(total, np.diag(noise) + bends)
        factor = linalg.cholesky(total, lower=True, overwrite_a=True, check_finite=False)
        root = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0].T  # M⁻¹ = R Rᵀ
        pull, prior = root @ (z @ root), coefficients / _PRIOR_WIDTH**2
        loss = z @ pull - 2 * np.log(np.diag(root)).sum() + coefficients @ prior
        return loss, basis.T @ (bends * (np.einsum("ij,ij->i", root, root) - pull**2)) + 2 * prior

    guess = z**2 + np.diag(noise) / 10
    if len(z) >= LARGE:  # each quarter alone costs little, and brings the search close
        quarters = np.array_split(np.arange(len(z)), 4)
        guess = np.concatenate([_bends(z[part], noise[np.ix_(part, part)]) for part in quarters])
    start = np.linalg.lstsq(basis, np.log(guess), rcond=None)[0]
    found = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-7})
    return np.exp(basis @ found.x)
