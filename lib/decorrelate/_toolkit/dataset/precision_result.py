"""What `Dataset.precision` returns, and how it is shown and saved."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ..._support.checks import Array
from ..._support.files import PathLike, atomic
from ..._support.messages import Summary
from ..._transforms.stencil import Indices
from ..precision.held_out import Report


@dataclass(frozen=True, eq=False, repr=False)
class Precision(Summary):
    """A precision matrix with its test on held-out mocks, as `Dataset.precision` returns it.

    NumPy takes it for the matrix, so ``residual @ result @ residual`` is a χ².

    Attributes
    ----------
    matrix : array of shape (n_bins, n_bins)
        The inverse covariance of the selected bins, in the order of ``Dataset.data``. Apply no
        Hartlap factor.
    report : Report
        How the matrix fares on mocks that it has not seen, and the χ² at which to reject a model.
    notes : list of str
        How the input was understood, and any warnings.

    Examples
    --------
    >>> import numpy as np
    >>> import decorrelate as dc
    >>> mocks = np.random.default_rng(0).standard_normal((50, 20))
    >>> result = dc.Dataset(samples=mocks).precision()
    >>> result.matrix.shape
    (20, 20)

    A model that is 2σ from the data in every bin fails the test of fit:

    >>> residual = np.full(20, 2.0)
    >>> print(residual @ result @ residual > result.report.threshold)
    True
    """

    matrix: Array
    report: Report
    notes: list[str]
    _places: Indices  # of each bin in the mocks' file

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy:
            return np.array(self.matrix, dtype)
        return np.asarray(self.matrix, dtype)

    def __matmul__(self, other: Array) -> Array:
        return self.matrix @ other

    def save(self, path: PathLike) -> None:
        """Write the matrix, with its bins in the order of the mocks' file.

        Parameters
        ----------
        path : str or path
            The file: NumPy's format if its name ends in ``.npy``, and otherwise plain text with
            no header. Its folder is created if need be.
        """
        order = np.argsort(self._places)
        matrix = self.matrix[np.ix_(order, order)]

        path = Path(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic(path) as stream:
            if path.suffix == ".npy":
                np.save(stream, matrix)
            else:
                np.savetxt(stream, matrix)

    def _lines(self) -> list[str]:
        report = "\n".join(self.report.lines)  # of which one is a table, with lines of its own
        return [*self.notes, "", *report.splitlines()]
