"""The numbers that a figure draws."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Array, check_finite, real_array, selected_vector
from ..._support.matrices import as_square
from ..._transforms.transform import Transform


class Points(NamedTuple):
    """All that is drawn, with a value for each selected bin."""

    before: Array
    sigma: Array
    after: Array
    errors: Array
    model: Array | None  # to compare with the original points
    model_after: Array | None  # to compare with the decorrelated ones
    reference: Array | None  # unless it is the model

    def part(self, bins: slice) -> Points:
        """The same for some of the bins."""
        parts = {}
        for name, values in self._asdict().items():
            if values is not None:
                parts[name] = values[bins]
        return self._replace(**parts)

    def residuals(self) -> tuple[Array, Array]:
        """The original and the decorrelated points less the model, or else the reference."""
        if self.model is not None and self.model_after is not None:
            return self.before - self.model, self.after - self.model_after
        if self.reference is not None:
            return self.before - self.reference, self.after - self.reference
        return self.before, self.after


def points_to_draw(
    transform: Transform,
    data: ArrayLike,
    cov: ArrayLike,
    about: ArrayLike | None,
    model: ArrayLike | None,
) -> Points:
    """Select the bins, and transform the data and the model about the same reference."""
    before = _in_selected_bins(transform, data, "the data vector")
    expected = None
    if model is not None:
        expected = _in_selected_bins(transform, model, "the model")
    reference = expected
    if about is not None:
        reference = _in_selected_bins(transform, about, "the reference")
    variances = _in_selected_bins(transform, np.diag(as_square(cov)), "the covariance")

    after = transform.apply(before, about=reference)
    model_after = None
    if expected is not None and reference is not None:
        model_after = transform.apply(expected, about=reference)
        if np.array_equal(reference, expected):
            reference = None

    return Points(
        before=before,
        sigma=np.sqrt(variances),
        after=after,
        errors=transform.errors,
        model=expected,
        model_after=model_after,
        reference=reference,
    )


def _in_selected_bins(transform: Transform, values: ArrayLike, name: str) -> Array:
    """The selected bins of a vector that holds either those or all of the input's."""
    vector = real_array(values, name).ravel()
    if len(vector) != len(transform.matrix):
        return selected_vector(vector, transform.selected, name)
    check_finite(vector, name)
    return vector


def separations(transform: Transform, x: ArrayLike | None) -> Array:
    """The separations of the selected bins, or else their numbers."""
    if x is None:
        x = np.arange(transform.selected.size)
    return selected_vector(x, transform.selected, "x")
