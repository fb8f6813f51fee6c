"""Arrays become what the readers of files return, so that from then on both are treated alike."""

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import as_vector, real_array
from ..._support.matrices import as_square
from ..._transforms.stencil import Shape
from ..files.options import several
from ..files.reading import Reading
from ..files.samples import as_sample_table
from ..kernels.flattening import separation_of_each_bin
from .arrangement import BinOptions


def as_matrix_reading(given: ArrayLike | None) -> Reading | None:
    """A covariance."""
    if given is None or isinstance(given, Reading):
        return given
    return Reading(as_square(given))


def as_samples_reading(given: ArrayLike | None, options: BinOptions) -> Reading | None:
    """A row for each realisation."""
    if given is None or isinstance(given, Reading):
        return given
    table = real_array(given, "the table of realisations")
    return Reading(as_sample_table(table, options.shape, options.blocks))


def as_vector_reading(given: ArrayLike | None, name: str, options: BinOptions) -> Reading | None:
    """A value for each bin."""
    if given is None or isinstance(given, Reading):
        return given
    values = real_array(given, name)
    layout_is_known = options.shape is not None or options.blocks is not None
    if values.squeeze().ndim > 1 and not layout_is_known:
        raise ValueError(f"a vector has the shape {values.shape}; give `shape=` or `blocks=`")
    return Reading(values.ravel())


def with_separations(vector: Reading, x: ArrayLike, options: BinOptions) -> Reading:
    """``x`` is for every bin, for each of equal blocks, or a pair for the axes of a grid."""
    if options.shape is not None and np.size(options.shape) == 2:
        return _with_axes(vector, x, options.shape)
    separations = separation_of_each_bin(x, options.blocks, vector.n_bins, "`x=`")
    return vector._replace(x=separations).with_blocks()


def _with_axes(grid: Reading, x: ArrayLike, shape: Shape) -> Reading:
    axes = several(x)
    if len(axes) != 2 or np.ndim(axes[0]) != 1:
        raise ValueError("for a grid, `x=` is a pair: the bin centres along each axis")
    first = as_vector(axes[0], shape[0], "`x=`")
    second = as_vector(axes[1], shape[1], "`x=`")
    return grid._replace(axes=(first, second))
