"""A fitted transform, and its file format."""

import json
import zipfile
import zlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.checks import Array, check_finite, real_array
from .._support.files import PathLike, atomic
from .stencil import Shape

_FORMAT = "decorrelate transform"
_FORMAT_VERSION = 1
_ARRAYS = ("matrix", "covariance", "scale", "selected", "normalised")


@dataclass(frozen=True, eq=False)
class Transform:
    """A linear map that decorrelates a data vector. Make one with `fit` or `load`.

    Attributes
    ----------
    method
        The method that was fitted.
    parameters
        The named numbers that define the kernel.
    shape
        The grid of the selected bins; ``(n,)`` in 1-D.
    blocks
        The number of selected bins in each stacked block.
    matrix
        Acts on the selected bins in the caller's own units, and returns the same units.
    covariance
        The covariance of the transformed vector, ``matrix @ cov @ matrix.T``. For ``'joint'``
        on a noisy covariance, it is rescaled to the variances that fresh data will have.
    scale
        The prewhitening vector. The transform leaves it unchanged, unless `fit` was given data,
        or ``'symmetric'`` had to even out neighbouring error bars.
    selected
        A mask of the input's bins that the transform uses.
    normalised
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
    selected: NDArray[np.bool_] = field(repr=False)
    normalised: NDArray[np.bool_] = field(repr=False)
    _n_samples: int | None = field(default=None, repr=False)  # behind the covariance, if known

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
        """Transform a vector, a grid of `shape`, or a stack of either.

        A vector may hold the selected bins or all of the input's bins. Given a reference f as
        ``about``, such as a model or `smooth`, only the departure from it is transformed:
        f + T (x − f). That keeps the features of f in place, and changes no error and no χ².
        """
        rows, result_shape = self._rows(x, "the vector")
        if about is None:
            return (rows @ self.matrix.T).reshape(result_shape)
        reference, _ = self._rows(about, "the reference")
        if len(reference) not in (1, len(rows)):
            raise ValueError(f"there are {len(reference)} references for {len(rows)} vectors")
        return (reference + (rows - reference) @ self.matrix.T).reshape(result_shape)

    def _rows(self, x: ArrayLike, name: str) -> tuple[Array, Shape]:
        """A row of selected bins for each vector, and the shape to give the result."""
        values = real_array(x, name)
        n_bins = len(self.matrix)
        result_shape = (*values.shape[:-1], n_bins)
        if values.shape[-len(self.shape) :] == self.shape:
            result_shape = values.shape
        elif values.shape[-1:] == self.selected.shape:
            values = values[..., self.selected]
        elif values.shape[-1:] != (n_bins,):
            raise ValueError(
                f"{name} has shape {values.shape}, but the transform needs {n_bins} bins "
                "on the last axis"
            )
        values = values.reshape(-1, n_bins)
        check_finite(values, name)
        return values, result_shape

    def save(self, path: PathLike) -> None:
        """Write a versioned npz file, free of pickles, that `load` reads back."""
        header = {
            "format": _FORMAT,
            "method": self.method,
            "parameters": self.parameters,
            "shape": self.shape,
            "blocks": self.blocks,
            "n_samples": self._n_samples,
        }
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        with atomic(path) as stream:
            np.savez(stream, format_version=_FORMAT_VERSION, header=json.dumps(header), **arrays)


def load(path: PathLike) -> Transform:
    """Read a transform that `Transform.save` or ``decorrelate fit --out`` wrote."""
    try:
        with open(path, "rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:
            header = json.loads(str(file["header"]))
            if header["format"] != _FORMAT:
                raise ValueError(f"it holds a {header['format']}")
            version = int(file["format_version"])
            if version == _FORMAT_VERSION:
                shape, blocks = tuple(header["shape"]), tuple(header["blocks"])
                arrays: dict = {name: file[name] for name in _ARRAYS}
                arrays["_n_samples"] = header.get("n_samples")
                return Transform(header["method"], header["parameters"], shape, blocks, **arrays)
    except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(
            f"{path} is not a saved transform, or is damaged ({error}); "
            "write one with Transform.save or decorrelate fit --out"
        ) from error
    raise ValueError(
        f"{path} has format version {version}, but this release reads version "
        f"{_FORMAT_VERSION}; upgrade decorrelate"
    )
