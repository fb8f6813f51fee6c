"""A covariance or realisations, with a data vector and the arrangement of their bins."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.checks import Array, as_vector, real_array, selected_samples
from ..._support.matrices import as_square
from ..._support.messages import Summary, literal
from ..files.covariance import read_matrix
from ..files.data import Picks, read_data
from ..files.options import parsed, paths_in
from ..files.samples import flattened, read_derivatives, read_labels
from ..files.vectors import Vectors
from ..kernels.layout import block_lengths
from ..precision import held_out
from . import input_warnings
from .arrangement import Arrangement, arrange, errors_of, scaled, scatter
from .fit_result import Fit
from .fitting import FigureAxes, FitInput, fit_dataset
from .precision_result import Precision


class Dataset(Summary):
    """A measurement and its errors, from arrays in memory. `read` makes one from files.

    Give ``cov``, or ``samples`` with a row for each realisation, or both. ``data`` is by default
    the realisations' mean, and ``x`` has the separations, or a pair of them for a grid.
    ``blocks``, ``shape``, ``select`` and ``n_samples`` are as in `decorrelate.fit`, and ``kind``
    and ``groups`` as in `estimate_precision`. The rest are options of the commands.

    The attributes ``cov``, ``samples``, ``data`` and ``x`` cover every bin, sorted into ``blocks``
    with ``block_names``, and ``selected`` is a mask of those in use. ``notes`` says how the input
    was understood. Whatever looks wrong draws a warning.
    """

    _picks = Picks()  # how a model's file is read

    def __init__(
        self,
        cov: Any = None,
        data: Any = None,
        *,
        samples: Any = None,
        x: Any = None,
        blocks: int | Sequence[int] | None = None,
        block_names: Sequence[str] | None = None,
        shape: Sequence[int] | None = None,
        select: Any = None,
        drop: Any = None,
        interleaved: int | None = None,
        sigma: Any = None,
        kind: str = "independent",
        groups: Any = None,
        error_of_mean: bool = False,
        n_samples: int | None = None,
    ) -> None:
        if samples is None and cov is None:
            raise ValueError("give a covariance as `cov=`, or realisations as `samples=`")
        if error_of_mean and (samples is None or kind != "independent"):
            raise ValueError("`error_of_mean=` applies only to independent realisations")
        self._kind, self._groups, self._of_mean = kind, groups, error_of_mean

        # Arrays become what the readers return, and from here on the two are treated alike.
        table = _held(samples, partial(flattened, shape=shape, blocks=blocks))
        matrix = _held(cov, as_square) or scatter(table, kind, error_of_mean)
        flat = partial(_flat, grid_is_known=shape is not None or blocks is not None)
        vector, errors = _held(data, flat), _held(sigma, flat)
        self._doubts = input_warnings.warn(
            input_warnings.about_source(matrix, table, errors is not None)
        )
        self._first = first = table or matrix
        self._data_is_mean = bool(table and not vector)
        if table and not vector:
            origin = "the mean of the realisations"
            vector = table._replace(values=table.values.mean(axis=0), origin=origin)

        # The vector says how the bins are arranged. Without one, the variances stand in.
        source = vector or Vectors(np.diag(matrix.values))
        if x is not None:
            source = _with_separations(source, x, parsed("shape", shape), parsed("blocks", blocks))
        bins = arrange(source, first, shape, blocks, block_names, interleaved, select, drop)
        self._bins, self.selected = bins, bins.selected
        self.shape, self.blocks, self.block_names = bins.shape, bins.blocks, bins.names
        self._source = bins.lay(source, "the data vector")
        self.data, self.x = self._source.values if vector else None, self._source.x

        cov = bins.place(matrix.values, "the matrix", sort=not first.blocks, square=True)
        if errors:
            cov = scaled(cov, bins.lay(errors, "`sigma=`"))
        self.cov, self.samples, self.n_samples = (cov + cov.T) / 2, None, n_samples
        if table:
            self.samples = bins.place(table.values, "a realisation", sort=not first.blocks)
            self.n_samples = n_samples or len(self.samples)
            selected_samples(self.samples, bins.selected)  # refuses bad bins that are in use

        self.notes = _notes(matrix, errors, vector, bins)
        found = input_warnings.about_matrix(cov, self.x, bins, self.n_samples, blocks is not None)
        self._doubts += input_warnings.warn(found)
        if data is not None:
            self._doubts += input_warnings.warn(
                input_warnings.about_data(self._source, self.cov, bins)
            )

    def fit(
        self,
        method: str | None = None,
        model: Any = None,
        *,
        scale: Any = "sigma",
        direction: str = "forward",
        reference: str = "smooth",
    ) -> Fit:
        """Fit a transform and rank it among the methods, as ``decorrelate fit`` does.

        The default ``method`` is ``'symmetric'`` for a curve, and otherwise ``'auto'``. ``model``
        is an array or a file, over every bin or the selected ones. ``scale``, which may also be
        ``'data'``, and ``direction`` are as in `decorrelate.fit`.

        The result has the ``transform``; the ``reference``, ``points`` and ``errors`` to draw, in
        the selected bins; its ``notes``; and the ``report`` that ``--json`` prints. Its
        ``figure(xlabel=None, ylabel=None, power=None)`` draws them, and ``save(folder)``, with the
        same keywords, writes what ``--out`` does.
        """
        notes = [*self.notes]
        if model is not None and self.data is None:
            raise ValueError("`model=` needs a data vector; give one with `data=`")
        if paths := paths_in(model):
            found = self._read_model(paths)
            model, notes = found.values, [*notes, f"Model: {found.origin}."]
        elif model is not None:
            model = self._bins.place(real_array(model, "the model").ravel(), "the model")
        groups = self._groups
        if isinstance(groups, str | os.PathLike):
            groups = read_labels(groups)
        given = FitInput(
            cov=self.cov,
            data=self.data,
            shape=self.shape,
            blocks=self.blocks,
            selected=self.selected,
            axes=FigureAxes(**self._axes()),
            notes=notes,
            samples=self.samples,
            n_samples=self.n_samples,
            kind=self._kind,
            groups=groups,
            sample_names=self._first.files,
            error_of_mean=self._of_mean,
            data_is_mean=self._data_is_mean,
        )
        return fit_dataset(given, method, model, scale, direction, reference)

    def precision(
        self, target: Any = None, derivatives: Any = None, groups: Any = None
    ) -> Precision:
        """Estimate the inverse covariance of the selected bins, as ``decorrelate precision`` does.

        Each argument is an array or a file, and is otherwise as in `estimate_precision`. The
        result stands for its ``matrix``, whose bins are in the order of ``data``. Its ``report``
        has the held-out ``loss`` and ``hartlap_loss``, and the χ² that 5% of true models exceed:
        ``threshold``, and ``fitted_threshold`` after a fit. ``save(path)`` writes what ``--out``
        does, in the order of the realisations' file.
        """
        bins, keep, notes = self._bins, self.selected, [*self.notes]
        groups = self._groups if groups is None else groups
        if self.samples is None:
            raise ValueError("a precision matrix is estimated from realisations; give `samples=`")
        if self._of_mean and groups is not None:
            raise ValueError("`error_of_mean=` is for independent realisations, not for `groups=`")
        if path := _one_path(target):
            found = read_matrix(path, None, None, self._picks.decimal, inverse=False)
            input_warnings.warn(input_warnings.about_source(found))
            target = found.values
        if target is not None:
            target = np.atleast_2d(real_array(target, "the target"))
            target = bins.place(target, "the target", sort=bool(path), square=True)[keep][:, keep]
        if path := _one_path(derivatives):
            derivatives = read_derivatives(path, self._picks.decimal, len(keep), keep.sum())
        if derivatives is not None:
            derivatives = np.atleast_2d(real_array(derivatives, "derivatives"))
            derivatives = bins.place(derivatives, "each derivative", sort=bool(path))[:, keep]
        if path and self.x is not None and np.allclose(derivatives[0], self.x[keep], 0.01, 0):
            derivatives = derivatives[1:]
            notes.append("The derivatives begin with the separations, which are skipped.")
        matrix, report = held_out.assess(
            self.samples[:, keep],
            names=self._first.files,
            target=target,
            derivatives=derivatives,
            kind=self._kind,
            groups=read_labels(groups) if isinstance(groups, str | os.PathLike) else groups,
            **bins.once_selected(self.x),
        )
        factor = len(self.samples) if self._of_mean else 1
        return Precision(matrix * factor, report, notes, bins.order[keep])

    def _read_model(self, paths: list[Path]) -> Vectors:
        """A model over every bin, laid out as the data and at its separations."""
        picks, sigma = self._picks._replace(shape=self.shape), errors_of(self.cov)
        try:
            model = self._bins.lay(read_data(paths, picks, sigma), "the model")
        except ValueError:  # a model's file is often plainer than the data's
            plain = read_data(paths, picks._replace(keys=(), columns=()), sigma)
            model = self._bins.lay(plain, f"the model in {plain.origin},")
        if model.differs_from(self.x, tolerance=0.01):
            raise ValueError(
                "the model's separations are not the data's; evaluate it in the same bins"
            )
        return model

    def _axes(self) -> dict[str, Any]:
        """The figure's separations, and its labels as far as the files give them."""
        unit = f" [{self._first.units}]" if self._first.units in ("Mpc", "Mpc/h") else ""
        if self.shape is None:
            in_use = zip(self.block_names, self._bins.split(self.selected), strict=False)
            names = [literal(name) for name, bins in in_use if bins.any()]
            xlabel = literal(self._source.x_name or "separation") + unit
            return {"x": self.x, "xlabel": xlabel, "ylabel": names}
        if self._first.axes and self._first.shape == self.shape:  # a measurement
            return {"x": self._first.axes, "xlabel": f"$r_p${unit}", "ylabel": [f"π{unit}"]}
        centres = None if self._first.axes else self._source.axes
        label = ("{} axis" if centres else "bin of the {} axis").format
        return {"x": centres, "xlabel": label("first"), "ylabel": [label("second")]}

    def _lines(self) -> list[str]:
        heading = f"A dataset with {self.selected.sum()} of its {len(self.selected)} bins in use."
        return [heading, *self.notes, *(f"Warning: {doubt}." for doubt in self._doubts)]


def _notes(
    matrix: Vectors, errors: Vectors | None, vector: Vectors | None, bins: Arrangement
) -> list[str]:
    """How the input was understood."""
    notes = [*matrix.notes] or [f"Covariance: {matrix.origin}."]
    for name, found in ("Errors, which scale the correlations", errors), ("Data", vector):
        if found:
            notes.append(f"{name}: {found.origin}.")
    notes += bins.notes()
    if len(matrix.values) < len(bins.selected):
        notes.append("The covariance is taken to be of the selected bins alone.")
    return notes


def _one_path(given: Any) -> Path | None:
    if len(paths := paths_in(given)) > 1:
        raise ValueError(f"{given!r} names {len(paths)} files, where one is needed")
    return paths[0] if paths else None


def _held(given: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(given, Vectors | None):
        return given
    return Vectors(convert(real_array(given, "an array of the dataset")))


def _flat(values: Array, grid_is_known: bool) -> Array:
    if values.squeeze().ndim > 1 and not grid_is_known:
        raise ValueError(f"a vector has the shape {values.shape}; give `shape=` or `blocks=`")
    return values.ravel()


def _with_separations(source: Vectors, x: Any, shape: Any, blocks: Any) -> Vectors:
    """``x`` is for every bin, for each of equal blocks, or a pair for the axes of a grid."""
    if np.size(shape) == 2:
        if np.ndim(x[0]) != 1 or len(x) != 2:
            raise ValueError("for a grid, `x=` is a pair: the bin centres along each axis")
        first, second = (as_vector(*axis, "`x=`") for axis in zip(x, shape, strict=True))
        return source._replace(axes=(first, second))
    lengths = block_lengths(blocks, len(source.values))
    x = np.tile(x, len(lengths)) if {*lengths} == {np.size(x)} else x
    return source._replace(x=as_vector(x, sum(lengths), "`x=`")).with_blocks()
