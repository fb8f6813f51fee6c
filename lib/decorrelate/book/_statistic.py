"""A statistic's samples, and the paper's measures of each transform, with errors."""

import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._clustering.statistics import sample_covariance
from .._support.checks import Array
from .._transforms.diagnostics import chi2, mean_residual, noise_floor
from .._transforms.method import VARIANTS, fit_variant
from .._transforms.transform import Transform


class Estimate(NamedTuple):
    """A value and its standard error. A format applies to both."""

    value: float
    error: float

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.error:{spec}}"


def mean_of(values: ArrayLike) -> Estimate:
    """The mean of independent values, with its standard error."""
    found = np.asarray(values)
    return Estimate(float(found.mean()), float(found.std(ddof=1) / np.sqrt(len(found))))


def jackknifed(value: float, left_out: Sequence[float]) -> Estimate:
    """A value, with the error that follows from its values without each box in turn."""
    return Estimate(float(value), float(np.std(left_out) * np.sqrt(len(left_out) - 1)))


@dataclass(frozen=True, eq=False)
class Statistic:
    """w or ξ in every sub-volume. Get one from `Study.statistic`.

    Attributes
    ----------
    name
        ``'projected'`` or ``'anisotropic'``.
    samples
        A row for each sub-volume. ξ is flattened with d∥ fastest.
    box
        The box to which each row belongs.
    shape
        The grid of bins.
    """

    name: str
    samples: Array
    box: np.ndarray
    shape: tuple[int, ...]

    @functools.cached_property
    def mean(self) -> Array:
        """The mean over sub-volumes."""
        return self.samples.mean(axis=0)

    @functools.cached_property
    def cov(self) -> Array:
        """The covariance of one sub-volume."""
        return sample_covariance(self.samples)

    @property
    def prewhitened(self) -> Array:
        """The covariance of the statistic divided by its mean."""
        return self.cov / np.outer(self.mean, self.mean)

    @property
    def noise_floor(self) -> float:
        """The mean residual that this many samples of independent bins would show."""
        return noise_floor(len(self.samples))

    @functools.cached_property
    def transforms(self) -> dict[str, Transform]:
        """The paper's six, from `decorrelate.fit`, prewhitened by the mean.

        For w the direction is ``'backward'``, as in the paper's equations.
        """
        n_bins = len(self.mean)
        if len(self.samples) <= n_bins:
            raise ValueError(f"the paper's kernels need more than {n_bins} sub-volumes; add boxes")
        direction = "backward" if len(self.shape) == 1 else "forward"
        with warnings.catch_warnings():  # such rows affect neither residuals nor χ²
            warnings.filterwarnings("ignore", "the weights of transformed bins")
            return {m: fit_variant(self.cov, m, self.shape, self.mean, direction) for m in VARIANTS}

    def kernel(self, method: str) -> Array:
        """One of the six as it acts on prewhitened bins, with unit diagonal."""
        windows = self.transforms[method].windows
        return windows / np.diag(windows)[:, None]

    def transformed(self, method: str, delta: Array) -> tuple[Array, Array]:
        """A vector and the covariance, after one of the paper's transforms or ``'none'``."""
        if method == "none":
            return delta, self.cov
        return self.transforms[method].apply(delta), self.transforms[method].covariance

    def residual(self, method: str = "none") -> float:
        """The mean residual after a transform."""
        return mean_residual(self.transformed(method, self.mean)[1], self.shape)

    def residual_after(self, kernel: Array) -> float:
        """The mean residual after any matrix that acts on the prewhitened bins."""
        return mean_residual(kernel @ self.prewhitened @ kernel.T, self.shape)

    def chi2_ratio(self, method: str, delta: Array) -> float:
        """The χ² that the transformed error bars suggest, over the true one."""
        return chi2(*self.transformed(method, delta), diagonal=True) / chi2(delta, self.cov)

    def rows(self, chosen: np.ndarray) -> "Statistic":
        """The same statistic from some of the sub-volumes."""
        return replace(self, samples=self.samples[chosen], box=self.box[chosen])

    def halves(self, seed: int) -> tuple["Statistic", "Statistic"]:
        """A random half of the boxes, and the other half."""
        boxes = np.random.default_rng(seed).permutation(np.unique(self.box))
        first = np.isin(self.box, boxes[: len(boxes) // 2])
        return self.rows(first), self.rows(~first)

    @functools.cached_property
    def _leave_one_out(self) -> list["Statistic"]:
        return [self.rows(self.box != box) for box in np.unique(self.box)]

    def jackknife(self, measure: Callable[..., float], *arguments: object) -> Estimate:
        """``measure(statistic, *arguments)``, with an error from leaving out each box in turn."""
        values = [measure(part, *arguments) for part in self._leave_one_out]
        return jackknifed(measure(self, *arguments), values)

    def weight(self, method: str, name: str) -> Estimate:
        """One parameter of a kernel, with its error."""
        return self.jackknife(lambda part: part.transforms[method].parameters[name])
