"""The six compact kernels of Yuan & Eisenstein (2019), and the exact whiteners they imitate.

A kernel is a matrix with unit diagonal that acts on prewhitened vectors.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import linalg

from .._support.checks import Array
from .products import sandwich, times
from .stencil import Offset, Shape, label, neighbours, offsets

# Below this sum, scaling a row to sum to one would magnify it more than fiftyfold.
MIN_ROW_SUM = 0.02


class Kernel(NamedTuple):
    """A unit-diagonal matrix and the named numbers that define it."""

    matrix: Array
    parameters: dict[str, float]


class Variant(NamedTuple):
    """One row of the paper's tables."""

    factor: str
    reach: int
    pedestal: bool


VARIANTS = {
    f"{factor}{reach}{'+eps' * pedestal}": Variant(factor, reach, pedestal)
    for factor in ("cholesky", "fs")
    for reach, pedestal in ((2, False), (3, False), (3, True))
}


def whitener(cov: Array, factor: str, *, backward: bool = False) -> Array:
    """The exact decorrelating matrix.

    With Φ the inverse of ``cov``, 'cholesky' is Lᵀ in Φ = L Lᵀ, and 'fs' is the symmetric Φ^½.
    Lᵀ draws on later bins. With ``backward``, the bins are taken in the opposite order.
    """
    if backward:
        return np.flip(whitener(np.flip(cov), factor))
    if factor == "fs":
        values, vectors = np.linalg.eigh(cov)
        if values[0] < 1e-6 * values[-1]:  # the SVD of Lᵀ is slower, but has half the dynamic range
            _, roots, rows = linalg.svd(whitener(cov, "cholesky"))
            values, vectors = roots**-2.0, rows.T
        return (vectors / np.sqrt(values)) @ vectors.T
    # Factorising in reverse order gives cov = U Uᵀ, so that Lᵀ = U⁻¹ without forming Φ.
    upper = np.flip(np.linalg.cholesky(np.flip(cov)))
    return linalg.lapack.dtrtri(upper)[0]


def reduced(cov: Array, factor: str, *, backward: bool = False, prewhitened: bool = True) -> Array:
    """The `whitener` scaled to unit diagonal, as the paper scales it before averaging.

    The Cholesky factor is reduced like a covariance, which is what the paper says. Of the symmetric
    root each column is divided by its diagonal entry, which is what its printed weights show.
    With ``backward``, the same Cholesky weights go to earlier bins, as in its equations for w.
    """
    if factor == "cholesky" and not prewhitened:
        # The paper's steps suppose that neighbours have like variances. Scaling rows does not.
        root = whitener(cov, factor, backward=backward)
        return root / np.diag(root)[:, None]
    root = whitener(cov, factor)
    diagonal = np.diag(root)
    if factor == "fs":
        return root / diagonal
    return (root.T if backward else root) / np.sqrt(np.outer(diagonal, diagonal))


def exact(cov: Array, factor: str, *, backward: bool) -> Kernel:
    """The `whitener` as a kernel, with one parameter for each pair of bins."""
    backward = backward and factor == "cholesky"
    root = whitener(cov, factor, backward=backward)
    matrix = root / np.diag(root)[:, None]  # only rows can be scaled without spoiling it
    triangle = np.tril_indices(len(cov), -1) if backward else np.triu_indices(len(cov), 1)
    return Kernel(matrix, {f"{i},{j}": float(matrix[i, j]) for i, j in np.transpose(triangle)})


def stacked(kernels: list[Kernel]) -> Kernel:
    """The kernel that applies each of these to its own block of bins."""
    if len(kernels) == 1:
        return kernels[0]
    parameters = {
        f"block {index}: {name}": value
        for index, kernel in enumerate(kernels)
        for name, value in kernel.parameters.items()
    }
    return Kernel(linalg.block_diag(*(kernel.matrix for kernel in kernels)), parameters)


def compact(cov: Array, shape: Shape, variant: Variant, *, backward: bool, root: Array) -> Kernel:
    """Average ``root``, the `reduced` whitener of ``cov``, along each offset of a stencil."""
    two_sided = variant.factor == "fs"
    mirrored = two_sided and len(shape) == 1
    matrix = np.eye(len(cov))
    outside = 1 - matrix
    parameters: dict[str, float] = {}
    for steps in offsets(shape, variant.reach, forward=mirrored or not two_sided):
        offset = tuple(-step for step in steps) if backward and not two_sided else steps
        rows, columns = _entries(shape, offset, mirrored)
        weights = root[rows, columns]
        outside[rows, columns] = 0
        if mirrored and variant.pedestal and offset == (1,) and len(cov) > 2:
            matrix[rows, columns], parabola = _quadratic(rows + 1.0, weights)
            parameters |= parabola
        else:
            matrix[rows, columns] = parameters[label(offset)] = float(weights.mean())
    if variant.pedestal and outside.any():
        parameters["eps"] = _pedestal(matrix, outside, cov)
        matrix += parameters["eps"] * outside
    return Kernel(matrix, parameters)


def _entries(shape: Shape, offset: Offset, mirrored: bool) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = neighbours(shape, offset)
    return (np.r_[rows, columns], np.r_[columns, rows]) if mirrored else (rows, columns)


def _quadratic(x: Array, weights: Array) -> tuple[Array, dict[str, float]]:
    """Least-squares A + B (x - C)², with x the bin number counted from 1."""
    coefficients = polynomial.polyfit(x, weights, 2)
    centre = -coefficients[1] / (2 * coefficients[2]) if coefficients[2] else 0.0
    vertex = {"A": polynomial.polyval(centre, coefficients), "B": coefficients[2], "C": centre}
    return polynomial.polyval(x, coefficients), {k: float(v) for k, v in vertex.items()}


def _pedestal(kernel: Array, outside: Array, cov: Array) -> float:
    """The ε outside the stencil that minimises the summed squared correlations.

    The cost can have a second minimum beyond the ε at which rows sum to zero, where the transformed
    curve is upside down. The search stops short of that.
    """
    from scipy.optimize import minimize_scalar  # slow to import, and needed only here

    constant, square = sandwich(kernel, cov), sandwich(outside, cov)
    linear = times(kernel, times(outside, cov).T)
    terms = np.stack([constant, linear + linear.T, square]).reshape(3, -1)

    def cost(eps: float) -> float:
        transformed = ([1, eps, eps**2] @ terms).reshape(cov.shape)
        weight = 1 / np.diag(transformed)
        return float(weight @ np.square(transformed, out=transformed) @ weight)

    count = outside.sum(axis=1)
    room = (kernel.sum(axis=1) - 1.001 * MIN_ROW_SUM)[count > 0] / count[count > 0]
    trials = np.union1d(np.linspace(min(-room.min(), 0), 0, 12), np.linspace(0, 1 / count.max(), 6))
    best = int(np.argmin([cost(eps) for eps in trials]))
    bracket = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    found = minimize_scalar(cost, bounds=bracket, method="bounded", options={"xatol": 1e-9})
    return float(min(found.x, trials[best], key=cost))
