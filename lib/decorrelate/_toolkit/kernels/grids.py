"""Functions of a bin's place on its grid, from which smoothly varying weights are built."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..._support.checks import Array
from ..._transforms.stencil import Shape, coordinates


class Polynomials(NamedTuple):
    """Polynomials in a bin's position, from the lowest total degree up."""

    orders: list[tuple[int, ...]]  # the degree along each axis
    values: Array  # (bin, polynomial)

    def term_names(self, links: list[str]) -> list[str]:
        """A name for each link times each polynomial, such as ``'+1 P2'``."""
        names = []
        for link in links:
            for order in self.orders:
                if any(order):
                    names.append(f"{link} P{','.join(map(str, order))}")
                else:
                    names.append(link)
        return names


def polynomials(shape: Shape, degree: int) -> Polynomials:
    """Products of Legendre polynomials, one along each axis, up to a total degree.

    They are functions of the root of the bin number, because small scales change fastest.
    """
    orders_by_axis = [range(min(degree + 1, length)) for length in shape]
    orders = [order for order in itertools.product(*orders_by_axis) if sum(order) <= degree]
    orders.sort(key=sum)

    position = (coordinates(shape) + 0.5) / shape  # (bin, axis), from 0 to 1
    by_axis = legendre.legvander(2 * np.sqrt(position) - 1, degree)  # (bin, axis, order)
    factors = by_axis[:, np.arange(len(shape)), orders]  # (bin, polynomial, axis)
    return Polynomials(orders, factors.prod(axis=-1))


def steps_apart(shape: Shape) -> NDArray[np.int16]:
    """How far apart two bins are along each axis, as (axis, bin, bin)."""
    places = np.array(coordinates(shape).T, dtype=np.int16, order="C")
    return np.abs(places[:, :, None] - places[:, None, :])


def distances(shape: Shape) -> NDArray[np.intp]:
    """The number of steps between each pair of bins, along all axes together."""
    return steps_apart(shape).sum(axis=0)


def falloff(decay: float, distance: NDArray) -> Array:
    """``decay`` to the power of each distance, or zero where that is negligible.

    The cut keeps out subnormal numbers, which are slow.
    """
    weights = decay**distance
    return np.where(weights > 1e-6, weights, 0)
