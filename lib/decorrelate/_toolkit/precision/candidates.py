"""The third stage: every model that applies, mixed as the held-out realisations favour."""

import numpy as np
from scipy import linalg

from ..._support.checks import Array
from ..._support.progress import progress
from .folds import Fold, corrected_precisions, rescaled_precisions
from .model import Model, Target
from .order import BinOrder

ByFold = list[Array]  # a precision matrix for each fold, fitted without its held-out rows


def blended_precisions(folds: list[Fold], order: BinOrder, target: Target | None) -> ByFold:
    """Each fold's Φ = Σ w_a Φ_a, over the candidates a. The folds' bins are in this order."""
    candidates = _candidates(folds, order, target)
    if len(candidates) == 1:
        return candidates[0]

    weights = _blending_weights(candidates, folds)
    blended: ByFold = []
    for index in range(len(folds)):
        total = np.zeros(())
        for weight, candidate in zip(weights, candidates, strict=True):
            total = total + weight * candidate[index]
        blended.append(total)
    return blended


def _candidates(folds: list[Fold], order: BinOrder, target: Target | None) -> list[ByFold]:
    """Each fold's precision under every model that applies, the most general first."""
    shapes = order.shapes
    x = order.x[order.columns]
    candidates = [corrected_precisions(Model(shapes, x, target).whitener, folds)]

    if len(shapes) > 1 and len(set(shapes)) == 1:
        # Equal blocks also form a grid, whose rows share their weights.
        grid = Model([(len(shapes), *shapes[0])], x, target)
        candidates.append(corrected_precisions(grid.whitener, folds))

    if target is not None:
        # The target as it stands, and with a model of what is left after whitening by it.
        first = target.whitener / target.sigma
        remainder = Model(shapes, x, target=None)

        def whiten_twice(train: Array) -> Array:
            second = remainder.whitener(train @ first.T)
            # This is second @ first, in half the time, since both are triangular.
            return linalg.blas.dtrmm(1.0, first.T, second.T, lower=True, overwrite_b=True).T

        candidates.append(rescaled_precisions(first, folds))
        candidates.append(corrected_precisions(whiten_twice, folds))
    return candidates


def _blending_weights(candidates: list[ByFold], folds: list[Fold]) -> Array:
    """The weights w ≥ 0, with a sum of one, that suit the held-out rows x best.

    About the first candidate, whose inverse is C, the log-loss is to second order
    ½ (Φ x)ᵀ C (Φ x) - tr(Φ C). That is ½ wᵀ A w - bᵀ w, a problem of least squares.
    """
    from scipy.optimize import nnls  # slow to import

    lhs = np.zeros((len(candidates), len(candidates)))  # A
    rhs = np.zeros(len(candidates))  # b
    for index, fold in enumerate(progress(folds, "blending")):
        precisions = [candidate[index] for candidate in candidates]
        cov = _inverse(precisions[0])
        products = np.array([fold.held_out @ precision for precision in precisions])  # Φ x
        traces = np.array([np.vdot(precision, cov) for precision in precisions])
        lhs += np.einsum("asi,bsi->ab", products @ cov, products)
        rhs += len(fold.held_out) * traces

    guard = 1e-9 * np.diag(np.diag(lhs))  # two candidates may coincide
    root = np.linalg.cholesky(lhs + guard)
    weights, _ = nnls(root.T, np.linalg.solve(root, rhs))
    return weights / weights.sum()


def _inverse(precision: Array) -> Array:
    """The inverse of a positive definite matrix, of which LAPACK gives one triangle."""
    upper, _ = linalg.lapack.dpotri(linalg.cholesky(precision.T))
    return upper + np.triu(upper, 1).T
