"""A covariance or realisations, with a data vector and the arrangement of their bins."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._io.data import Picks
from .._io.options import several
from .._io.samples import flattened
from .._io.vectors import Vectors
from .._support.checks import as_samples, as_square, as_vector, asymmetry, real_array
from .._support.messages import Summary
from . import doubts
from .arrangement import arrange, is_correlation, scatter
from .fit import fit
from .precision import precision


class Dataset(Summary):
    """A measurement and its errors, from arrays in memory. `read` makes one from files.

    Its attributes ``cov``, ``samples``, ``data`` and ``x`` cover every bin, sorted into blocks,
    and ``selected`` is a mask of those in use. ``blocks`` has their lengths, or is None for a
    grid. ``notes`` says how the input was understood, and whatever looks wrong draws a warning.

    Parameters
    ----------
    cov, samples
        The covariance; or realisations, with a row for each; or both.
    data, x
        The measured vector, by default the realisations' mean, and the separations.
    blocks, block_names, shape, select, n_samples
        As in `decorrelate.fit`, with a name for each block.
    drop, interleaved, sigma, error_of_mean
        As at the command line. ``drop`` takes bin numbers and slices, and ``sigma`` an array.
    kind, groups
        What the realisations are, as in `sample_covariance` and `estimate_precision`.
    """

    fit, precision = fit, precision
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
        sigma: Any = None,
        kind: str = "independent",
        groups: Any = None,
        error_of_mean: bool = False,
        n_samples: int | None = None,
        **bins: Any,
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
        vector, scale = _held(data, flat), _held(sigma, flat)
        self._doubts = doubts.warn(doubts.about_source(matrix, table, scale is not None))
        first, mean = table or matrix, None
        if table:
            mean = table._replace(values=table.values.mean(axis=0), origin=_MEAN)
        source = vector or mean or Vectors(np.diag(matrix.values), origin="")
        if x is not None:
            source = _with_separations(source, x, blocks).with_blocks(grid=shape is not None)

        self._bins = layout = arrange(source, first, shape, blocks, block_names, **bins)
        self.shape, self.blocks, self.block_names = layout.shape, layout.blocks, layout.names
        self.selected = keep = layout.selected
        self._source, self._first = layout.lay(source, "the data vector"), first
        self.data, self.x = self._source.values if vector or mean else None, self._source.x

        self.cov = layout.place(matrix.values, "the matrix", sort=not first.blocks, square=True)
        if scale:
            self.cov = _scaled(self.cov, layout.lay(scale, "`sigma=`"))
        skew = asymmetry(np.where(np.outer(keep, keep), self.cov, np.nan))
        self.cov = (self.cov + self.cov.T) / 2
        self.samples, self.n_samples = None, n_samples
        if table:
            self.samples = layout.place(table.values, "a realisation", sort=not first.blocks)
            self.n_samples = n_samples or len(self.samples)
            # Placeholders keep the numbering of bins in any complaint.
            as_samples(np.where(keep, self.samples, np.arange(len(self.samples))[:, None]))

        roles = {
            "Covariance": matrix,
            "Errors, which scale the correlations": scale,
            "Data": source,
        }
        origins = [
            f"{role}: {part.origin}." for role, part in roles.items() if part and part.origin
        ]
        self.notes = [*matrix.notes, *origins, *layout.notes()]
        if len(matrix.values) < len(keep):
            self.notes.append("The covariance is taken to be of the selected bins alone.")
        order = doubts.about_order(self.cov, self.x, layout, self.n_samples, blocks is not None)
        values = doubts.about_data(self._source, self.cov, layout) if vector else []
        self._doubts += doubts.warn([skew, order, *values])

    def _lines(self) -> list[str]:
        heading = f"A dataset of {len(self.selected)} bins."
        return [heading, *self.notes, *(f"Warning: {doubt}." for doubt in self._doubts)]


_MEAN = "the mean of the realisations"


def _held(given: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(given, Vectors | None):
        return given
    return Vectors(convert(real_array(given, "an array of the dataset")))


def _flat(values: np.ndarray, grid_is_known: bool) -> np.ndarray:
    if values.squeeze().ndim > 1 and not grid_is_known:
        raise ValueError(f"a vector has the shape {values.shape}; give `shape=` or `blocks=`")
    return values.ravel()


def _with_separations(source: Vectors, x: Any, blocks: Any) -> Vectors:
    """``x`` is for every bin, or for each of equal blocks."""
    n_bins, n_blocks = (
        len(source.values),
        blocks if isinstance(blocks, int) else len(several(blocks)),
    )
    x = np.tile(x, n_blocks) if np.size(x) * n_blocks == n_bins else x
    return source._replace(x=as_vector(x, n_bins, "`x=`"))


def _scaled(corr: np.ndarray, errors: Vectors) -> np.ndarray:
    if not is_correlation(corr):
        raise ValueError("`sigma=` is for a correlation matrix, but this diagonal is not all ones")
    if (errors.values < 0).any():
        raise ValueError(f"there are negative errors in {errors.origin}; check `sigma=`")
    factors = errors.values / np.sqrt(np.diag(corr).clip(0.5))  # the diagonal is 1, or empty
    return corr * np.outer(factors, factors)
