"""A fitted transform, and its file format."""

from __future__ import annotations

import json
import zipfile
import zlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array, Mask, check_finite
from .._support.conversion import Converted, Labels, convert
from .._support.files import PathLike, atomic
from .stencil import Shape

_FORMAT = "decorrelate transform"
_FORMAT_VERSION = 1
_ARRAYS = ("matrix", "covariance", "scale", "selected", "normalised")
_SIGNS_OF_DAMAGE = (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class Transform:
    """A linear map that decorrelates a data vector. Make one with `fit` or `load`.

    Attributes
    ----------
    method : str
        The method that was fitted.
    parameters : dict
        The named numbers that define the kernel.
    shape : tuple of int
        The grid of the selected bins; ``(n,)`` in 1-D.
    blocks : tuple of int
        The number of selected bins in each stacked block.
    matrix : array
        Acts on the selected bins in the caller's own units, and returns the same units.
    covariance : array
        The covariance of the transformed vector, ``matrix @ cov @ matrix.T``. For ``'joint'``
        on a noisy covariance, it is rescaled to the variances that fresh data will have.
    scale : array
        The prewhitening vector. The transform leaves it unchanged, unless `fit` was given data,
        or ``'symmetric'`` had to even out neighbouring error bars.
    selected : array of bool
        A mask of the input's bins that the transform uses.
    normalised : array of bool
        False for a row whose weights sum to nearly zero or less. Such a row measures a
        difference between bins, and keeps weight one on its own bin.
    """

    method: str
    parameters: dict[str, float] = field(repr=False)
    shape: Shape
    blocks: tuple[int, ...]
    matrix: Array = field(repr=False)
    covariance: Array = field(repr=False)
    scale: Array = field(repr=False)
    selected: Mask = field(repr=False)
    normalised: Mask = field(repr=False)
    _n_samples: int | None = field(default=None, repr=False)  # behind the covariance, if known
    _labels: Labels | None = field(default=None, repr=False)  # of the covariance, if it had any

    @property
    def n_params(self) -> int:
        """The number of fitted weights."""
        return len(self.parameters)

    @property
    def errors(self) -> Array:
        """The error bars of the transformed vector."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def windows(self) -> Array:
        """The weight of each prewhitened bin (columns) in each transformed bin (rows)."""
        return self.matrix * self.scale / self.scale[:, None]

    def apply(self, x: ArrayLike, about: ArrayLike | None = None) -> Array:
        """Transform a measurement.

        Parameters
        ----------
        x : array
            A vector, a grid of `shape`, or a stack of either. A vector may hold the selected bins
            or all of the input's bins. If it and the covariance have pandas labels, it is first
            put in the order of the covariance.
        about : array, optional
            A reference f, such as a model. Only the departure from it is then transformed:
            f + T (x − f). That keeps the features of f in place, and changes no error and no χ².
            Its labels and astropy unit, if it has any, are matched to those of ``x``.

        Returns
        -------
        array
            The transformed values of the selected bins, laid out as ``x`` is, and in its units.

        Examples
        --------
        Each row of the matrix sums to one, so a flat curve stays as it is:

        >>> import decorrelate as dc
        >>> transform = dc.fit([[1, 0.5], [0.5, 1]], "fs2")
        >>> transform.apply([3, 3])
        array([3., 3.])
        """
        fitted = Converted(self.covariance, "the covariance", self._labels)
        vector = convert(x, "the vector").in_order_of(fitted)
        rows, result_shape = self._as_rows(vector)
        if about is None:
            transformed = rows @ self.matrix.T
            return transformed.reshape(result_shape)

        curve = convert(about, "the reference").in_unit_of(vector)
        curve = curve.in_order_of(vector if self._labels is None else fitted)
        reference, _ = self._as_rows(curve)
        if len(reference) not in (1, len(rows)):
            raise ValueError(f"there are {len(reference)} references for {len(rows)} vectors")
        transformed = reference + (rows - reference) @ self.matrix.T
        return transformed.reshape(result_shape)

    def _as_rows(self, given: Converted) -> tuple[Array, Shape]:
        """A row of selected bins for each vector, and the shape to give the result."""
        values = given.values
        name = given.name
        n_bins = len(self.matrix)
        last_axis = values.shape[-1:]
        ends_in_grid = values.shape[-len(self.shape) :] == self.shape

        if not ends_in_grid and last_axis != (n_bins,):
            if last_axis != self.selected.shape:
                raise ValueError(
                    f"{name} has shape {values.shape}, but the transform needs {n_bins} bins "
                    "on the last axis"
                )
            values = values[..., self.selected]

        rows = values.reshape(-1, n_bins)
        check_finite(rows, name)
        return rows, values.shape

    def save(self, path: PathLike) -> None:
        """Write the transform to a file that `load` reads back.

        Parameters
        ----------
        path : str or path
            The file to write. It is a versioned npz archive, free of pickles.
        """
        header: dict[str, object] = {
            "format": _FORMAT,
            "method": self.method,
            "parameters": self.parameters,
            "shape": self.shape,
            "blocks": self.blocks,
            "n_samples": self._n_samples,
        }
        if self._labels is not None:
            header["labels"] = self._labels
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        with atomic(path) as stream:
            np.savez(stream, format_version=_FORMAT_VERSION, header=json.dumps(header), **arrays)


def load(path: PathLike) -> Transform:
    """Read a saved transform.

    Parameters
    ----------
    path : str or path
        A file that `Transform.save` wrote, in this release or an earlier one.

    Returns
    -------
    Transform
        The transform, as it was saved.
    """
    try:
        with open(path, "rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:
            header = json.loads(str(file["header"]))
            if header["format"] != _FORMAT:
                raise ValueError(f"it holds a {header['format']}")
            version = int(file["format_version"])
            if version == _FORMAT_VERSION:
                return Transform(
                    method=header["method"],
                    parameters=header["parameters"],
                    shape=tuple(header["shape"]),
                    blocks=tuple(header["blocks"]),
                    _n_samples=header.get("n_samples"),
                    _labels=tuple(header.get("labels", ())) or None,
                    **{name: file[name] for name in _ARRAYS},
                )
    except _SIGNS_OF_DAMAGE as error:
        raise ValueError(
            f"{path} is not a saved transform, or is damaged ({error}); "
            "write one with Transform.save or decorrelate fit --out"
        ) from error
    raise ValueError(
        f"{path} has format version {version}, but this release reads version "
        f"{_FORMAT_VERSION}; upgrade decorrelate"
    )
