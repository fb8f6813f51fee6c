"""What `Dataset.precision` returns, and how it is shown and saved."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.checks import Array
from ..._support.files import PathLike, atomic
from ..._support.messages import Summary
from ..precision.held_out import Report


@dataclass(frozen=True, eq=False, repr=False)
class Precision(Summary):
    """A precision matrix with its held-out report. NumPy takes it for the matrix."""

    matrix: Array
    report: Report
    notes: list[str]
    _places: np.ndarray  # of each bin in the mocks' file

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype) if copy else np.asarray(self.matrix, dtype)

    def __matmul__(self, other: Any) -> Array:
        return self.matrix @ other

    def save(self, path: PathLike) -> None:
        """Write plain text, or NumPy if the name ends in .npy, ordered as in the mocks' file."""
        path, order = Path(path), np.argsort(self._places)
        path.parent.mkdir(parents=True, exist_ok=True)
        write: Any = np.save if path.suffix == ".npy" else np.savetxt
        with atomic(path) as stream:
            write(stream, self.matrix[np.ix_(order, order)])

    def _lines(self) -> list[str]:
        return [*self.notes, "", *"\n".join(self.report.lines).splitlines()]
