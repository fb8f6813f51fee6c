"""From files to a `Dataset`: each is opened, and its matrix, rows or values are picked out."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.checks import Array
from ..._support.files import PathLike
from ..._support.messages import listed
from ..files.columns import error_columns
from ..files.covariance import SAY_KIND, read_matrix
from ..files.data import Picks, read_data
from ..files.measurement import read_measurement
from ..files.options import names, parsed, paths_in, several
from ..files.samples import read_files, read_table
from ..files.vectors import Vectors
from . import input_warnings
from .arrangement import errors_of, interleaving, scatter
from .dataset import Dataset


def read(
    files: PathLike | Iterable[PathLike],
    data: Any = None,
    *,
    samples: str | None = None,
    transpose: bool = False,
    plane: int | None = None,
    layout: str | None = None,
    inverse: bool = False,
    sigma: Any = None,
    key: str | Sequence[str] | None = None,
    data_key: str | Sequence[str] | None = None,
    columns: Any = None,
    decimal: str | None = None,
    shape: Sequence[int] | str | None = None,
    blocks: int | Sequence[int] | str | None = None,
    interleaved: int | None = None,
    error_of_mean: bool = False,
    **options: Any,
) -> Dataset:
    """Read a covariance, realisations or a measurement, as the commands do.

    ``files`` is a path, or a list or pattern with one for each realisation. ``data`` is a path,
    several to stack, or an array. Every option of the commands that describes the input is a
    keyword: ``--data-key xi`` is ``data_key='xi'``, and a repeated option is a list.
    """
    if not (paths := paths_in(files)):
        raise ValueError("give the path of a file, or of several; arrays go into dc.Dataset")
    if not isinstance(samples, str | None):
        raise ValueError(f"`samples=` says what the files hold: {SAY_KIND}")
    shape, blocks = parsed("shape", shape), parsed("blocks", blocks)
    shape = None if shape is None else tuple(several(shape))
    keys, data_paths = [*map(str, several(key))], paths_in(data)
    key = keys[-1] if keys else None
    nested = any(isinstance(part, list | tuple) for part in several(columns))
    columns = [names(part) for part in (columns if nested else [columns]) if part is not None]
    if len(paths) == 1 and len(set(keys)) > 1:
        input_warnings.warn(["`key=` is given more than once, and only its last value is used"])

    # The covariance, or the realisations.
    if paths[0].is_file() and (first := read_measurement(paths[0], key)):
        if samples not in (None, "independent"):
            raise ValueError(f"{paths[0]} has independent sub-volumes; leave out `samples=`")
        if len(paths) > 1:
            raise ValueError("give one measurement; measure takes many boxes at once")
        samples, shape = "independent", shape or first.shape
    elif (transpose or plane is not None) and (len(paths) > 1 or not samples):
        raise ValueError("`transpose=` and `plane=` apply to one table, and need `samples=` too")
    elif len(paths) > 1 and not samples:
        raise ValueError(
            f"{len(paths)} files were given for one covariance. If each is a realisation, "
            f"{SAY_KIND}; a data vector goes after `data=`"
        )
    elif len(paths) > 1:
        first = read_files(paths, Picks(keys, columns[:1], decimal, shape))
        columns = columns[1:] or (columns if data_paths else [])  # the rest are for the data
    elif samples:
        first = read_table(paths[0], key, decimal, transpose, shape, blocks=blocks, plane=plane)
    else:
        first = read_matrix(paths[0], key, layout, decimal, inverse)
    if samples and (inverse or sigma is not None):
        raise ValueError("`inverse=` and `sigma=` apply to a matrix, not to realisations")
    if not data_paths and (columns or data_key):
        input_warnings.warn(["`columns=` and `data_key=` do nothing without a file as `data=`"])
    cov = scatter(first, samples, error_of_mean) if samples else first

    # The data vector, whose columns are told apart by the covariance's errors.
    picks = Picks([*map(str, several(data_key))], columns, decimal, shape)
    sigma = _read_errors(sigma, len(cov.values), data_paths, picks)
    errors = errors_of(cov.values) if sigma is None else sigma.values
    if interleaved and not (sigma or first).blocks:
        errors = errors[interleaving(len(errors), interleaved)]
    dataset = Dataset(
        cov,
        read_data(data_paths, picks, errors) if data_paths else data,
        samples=first if samples else None,
        kind=samples or "independent",
        sigma=sigma,
        shape=shape,
        blocks=blocks,
        interleaved=interleaved,
        error_of_mean=error_of_mean,
        **options,
    )
    dataset._picks = picks
    return dataset


def _read_errors(sigma: Any, n_bins: int, data_paths: list[Path], picks: Picks) -> Vectors | None:
    """The errors of a correlation matrix: an array, files of them, or columns of the data files."""
    if sigma is None:
        return None
    if np.asarray(sigma).dtype.kind == "f":
        return Vectors(np.ravel(sigma))
    unknown, given = np.full(n_bins, np.nan), names(sigma)
    if all(Path(name).exists() for name in given):
        plain = picks._replace(keys=(), columns=())
        return read_data([*map(Path, given)], plain, unknown, error_columns)
    if not data_paths:
        raise ValueError(f"`sigma=` {listed(given)} is no file; if it is a column, give `data=`")
    return read_data(data_paths, picks._replace(columns=[given]), unknown, error_columns)


def read_covariance(
    path: PathLike,
    *,
    key: str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    inverse: bool = False,
) -> Array:
    """Read a covariance alone, from text, CSV, npy, npz, FITS, ECSV or HDF5, gzipped or not.

    The matrix is returned as stored; `fit` checks that it is a valid covariance. The keywords are
    those of `read`, and so are the warnings of an inverse or a correlation matrix.
    """
    matrix = read_matrix(path, key, layout, decimal, inverse)
    input_warnings.warn(input_warnings.about_source(matrix))
    return matrix.values
