"""The order in which bins are regressed. The rows decide it, whatever the order given."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._support.checks import Array
from ..._transforms.stencil import Shape
from .model import Model

Bins = NDArray[np.intp]


def ordered_blocks(table: Array, shapes: list[Shape], x: Array) -> list[Bins]:
    """Each block's bins by scale, and the blocks in a chain that faces the way that fits better."""
    spans = np.split(
        np.arange(len(x)), np.cumsum([math.prod(shape) for shape in shapes[:-1]], dtype=int)
    )
    blocks = [bins[np.argsort(x[bins], kind="stable")] for bins in spans]
    if len(blocks) == 1:
        return [blocks[0].reshape(shapes[0])]
    centred = table - table.mean(axis=0)

    def log_likelihood(chain: list[Bins]) -> float:
        order = np.concatenate(chain)
        model = Model([bins.shape for bins in chain], x[order], None)
        return np.log(np.diag(model.whitener(centred[:, order]))).sum()

    chain = _chain(centred / centred.std(axis=0), blocks, x)
    return max(chain, chain[::-1], key=log_likelihood)


def _chain(scaled: Array, blocks: list[Bins], x: Array) -> list[Bins]:
    """The blocks, placed so that neighbours are the most correlated at like scales."""
    from scipy.cluster.hierarchy import leaves_list, linkage  # slow to import

    blocks = sorted(blocks, key=lambda bins: np.abs(scaled[:, bins]).sum())  # settles any ties
    ties = np.empty((len(blocks), len(blocks)))
    for index, other in enumerate(blocks):
        nearest = other[np.abs(x[:, None] - x[other]).argmin(axis=1)]
        correlation = (scaled * scaled[:, nearest]).mean(axis=0)
        ties[index] = [abs(correlation[bins].mean()) for bins in blocks]
    distance = 2 - (ties + ties.T)[np.triu_indices(len(blocks), 1)]
    tree = linkage(np.maximum(distance, 0), "average", optimal_ordering=True)
    return [blocks[index] for index in leaves_list(tree)]
