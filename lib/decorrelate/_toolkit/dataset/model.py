"""A model, from a file or an array, over every bin of a dataset."""

from pathlib import Path

from ..._support.checks import Array
from ..files.data import DataOptions, read_data
from ..files.reading import Reading
from .arrangement import Arrangement
from .error_bars import errors_of

_SEPARATION_TOLERANCE = 0.01


def read_model(
    paths: list[Path], options: DataOptions, bins: Arrangement, cov: Array, x: Array | None
) -> Reading:
    """A model over every bin, laid out as the data and at its separations."""
    options = options._replace(shape=bins.shape)
    sigma = errors_of(cov)
    try:
        model = bins.spread_reading(read_data(paths, options, sigma), "the model")
    except ValueError:  # a model's file is often plainer than the data's
        plain = read_data(paths, options.without_choices(), sigma)
        model = bins.spread_reading(plain, f"the model in {plain.origin},")

    if model.differs_from(x, _SEPARATION_TOLERANCE):
        raise ValueError("the model's separations are not the data's; evaluate it in the same bins")
    return model
