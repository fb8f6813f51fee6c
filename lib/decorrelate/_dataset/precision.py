"""A precision matrix estimated from a dataset, with its report and its file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._io.covariance import read_matrix
from .._io.options import paths_in
from .._io.samples import read_derivatives, read_labels
from .._precision.judge import Report, assess
from .._support.checks import Array, real_array
from .._support.files import PathLike, atomic
from .._support.messages import Summary
from .._transforms.layout import partition
from . import doubts

if TYPE_CHECKING:
    from .dataset import Dataset


@dataclass(frozen=True, eq=False, repr=False)
class Precision(Summary):
    """What `Dataset.precision` returns. NumPy takes it for its matrix."""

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


def precision(
    self: "Dataset", target: Any = None, derivatives: Any = None, groups: Any = None
) -> Precision:
    """Estimate the inverse covariance of the selected bins, as ``decorrelate precision`` does.

    Each argument is an array or a file, and is otherwise as in `estimate_precision`. The result
    stands for its ``matrix``, whose bins are in the order of ``data``. Its ``report`` has the
    held-out ``loss`` and ``hartlap_loss``, and the χ² ``threshold`` of a 5% test. ``save(path)``
    writes what ``--out`` does, in the order of the realisations' file.
    """
    groups = self._groups if groups is None else groups
    if self.samples is None:
        raise ValueError("a precision matrix is estimated from realisations; give `samples=`")
    if self._of_mean and groups is not None:
        raise ValueError("`error_of_mean=` is for independent realisations, not for `groups=`")
    bins, keep, decimal = self._bins, self.selected, self._picks.decimal
    notes = [*self.notes]
    if target is not None:
        if paths := paths_in(target):
            found = read_matrix(paths[0], None, None, decimal, inverse=False)
            doubts.warn(doubts.about_source(found))
        matrix = found.values if paths else real_array(target, "the target")
        target = bins.place(matrix, "the target", sort=bool(paths), square=True)[np.ix_(keep, keep)]
    if derivatives is not None:
        if paths := paths_in(derivatives):
            derivatives = read_derivatives(paths[0], decimal, len(keep), int(keep.sum()))
        slopes = np.atleast_2d(real_array(derivatives, "derivatives"))
        derivatives = bins.place(slopes, "each derivative", sort=bool(paths))[:, keep]
        if paths and self.x is not None and np.allclose(derivatives[0], self.x[keep], 0.01, 0):
            derivatives = derivatives[1:]
            notes.append("The derivatives begin with the separations, which are skipped.")

    shapes = partition(len(keep), bins.shape, bins.blocks, keep)[1]
    layout: dict[str, Any] = {"shape": shapes[0]}
    if bins.blocks:
        unselected = np.concatenate([np.arange(n) for n in bins.blocks])  # keeps blocks aligned
        x = unselected if self.x is None else self.x
        layout = {"blocks": [length for (length,) in shapes], "x": x[keep]}
    matrix, report = assess(
        self.samples[:, keep],
        names=self._first.files,
        **layout,
        target=target,
        derivatives=derivatives,
        kind=self._kind,
        groups=read_labels(groups) if isinstance(groups, str | os.PathLike) else groups,
    )
    factor = len(self.samples) if self._of_mean else 1
    return Precision(matrix * factor, report, notes, bins.order[keep])
