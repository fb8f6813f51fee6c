"""The perturbations that the paper could have used: those that give its untransformed χ².

Each is δ = Σ v_k Δ_k. Here Δ_0 is the change that s = 0.2 makes, with v_0 = 1, and the other five
are the changes from one step in each HOD parameter. So any χ² is a quadratic form in v.
"""

import functools
import warnings
from dataclasses import dataclass, replace

import numpy as np

from .._support.checks import Array
from . import paper
from ._statistic import Estimate, Statistic, jackknifed

_N_MEMBERS, _WIDTH = 200, 2.0  # draws of the five amounts, and their scatter in steps
_N_STARTS, _N_ITERATIONS, _TOLERANCE = 1000, 20, 1e-3
# From the logs of χ² (true and diagonal for w, then for ξ) to those of the three matched numbers.
_MATCHED = np.array([[1, 0, 0, 0], [-1, 1, 0, 0], [0, 0, -1, 1]])


@dataclass(frozen=True, eq=False)
class Family:
    """By statistic: its samples, and the six changes as (box, change, bin)."""

    statistics: dict[str, Statistic]
    changes: dict[str, Array]
    per_box: int  # sub-volumes

    @functools.cached_property
    def members(self) -> Array:
        """v for each member: of all that match, the nearest to one random draw."""
        forms, theirs = [], []
        for name in self.statistics:
            forms += [self._form(name, "true"), self._form(name, "none")]
            theirs += [paper.CHI2_TRUE[name], paper.CHI2[name]["none"]]
        found = _solutions(np.array(forms) * self.per_box, np.array(theirs, dtype=float))
        draws = np.random.default_rng(0).normal(0, _WIDTH, (_N_MEMBERS, 1, found.shape[1] - 1))
        return found[np.linalg.norm(found[:, 1:] - draws, axis=-1).argmin(axis=1)]

    def values(self, name: str, method: str) -> Array:
        """Each member's diagonal over true χ² after a transform, or its ``'true'`` χ² in a box."""
        found, true = (
            np.sum(self.members @ self._form(name, way) * self.members, axis=1)
            for way in (method, "true")
        )
        return self.per_box * true if method == "true" else found / true

    @functools.cached_property
    def typical(self) -> int:
        """The member whose ratios are nearest to the medians of the family."""
        logs = np.log([self.values(name, m) for name in self.statistics for m in paper.METHODS])
        return int(np.linalg.norm(logs.T - np.median(logs, axis=1), axis=1).argmin())

    def delta(self, name: str) -> Array:
        """The `typical` member's change in a statistic."""
        return self.members[self.typical] @ self.changes[name].mean(axis=0)

    @functools.cached_property
    def _leave_one_out(self) -> list["Family"]:
        """The family matched anew without each box, in the covariances and the changes alike."""
        parts = zip(*(s._leave_one_out for s in self.statistics.values()), strict=True)
        return [
            replace(
                self,
                statistics=dict(zip(self.statistics, pair, strict=True)),
                changes={n: c[np.arange(len(c)) != box] for n, c in self.changes.items()},
            )
            for box, pair in enumerate(parts)
        ]

    def jackknife(self, name: str, method: str) -> Estimate:
        """The typical member's ratio or ``'true'`` χ², with the error of the family's median."""
        medians = [float(np.median(part.values(name, method))) for part in self._leave_one_out]
        return jackknifed(self.values(name, method)[self.typical], medians)

    def _form(self, name: str, method: str) -> Array:
        statistic, changes = self.statistics[name], self.changes[name].mean(axis=0)
        if method == "true":
            return changes @ np.linalg.solve(statistic.cov, changes.T)
        transformed, cov = statistic.transformed(method, changes)
        return transformed / np.diag(cov) @ transformed.T


def _solutions(forms: Array, theirs: Array) -> Array:
    """Many v that match, by damped Newton steps from random starts; or else the nearest miss."""
    # The true χ² of w allows a long, thin range of v, which is round in u: v = centre + u axes.
    curvature, slope = forms[0, 1:, 1:], forms[0, 0, 1:]
    centre = np.r_[1, -np.linalg.lstsq(curvature, slope, rcond=None)[0]]
    values, vectors = np.linalg.eigh(curvature)
    lengths = np.sqrt(theirs[0] / np.maximum(values, 1e-9 * values[-1]))
    axes = np.pad(vectors.T * lengths[:, None], ((0, 0), (1, 0)))

    v = centre + np.random.default_rng(1).normal(0, 0.4, (_N_STARTS, len(axes))) @ axes
    for _ in range(_N_ITERATIONS):
        half_slopes = (v @ forms).swapaxes(0, 1)  # (start, form, k)
        chi2 = half_slopes @ v[:, :, None]
        misses = _MATCHED @ np.log(chi2 / theirs[:, None])
        jacobian = _MATCHED @ (2 * half_slopes / chi2) @ axes.T
        miss, last = np.linalg.norm(misses, axis=1), v
        normal = jacobian @ jacobian.swapaxes(1, 2) + (1e-9 + miss[:, None]) * np.eye(len(_MATCHED))
        v = v - (np.linalg.solve(normal, misses).swapaxes(1, 2) @ jacobian)[:, 0] @ axes
    if miss.min() > _TOLERANCE:
        warnings.warn(
            f"no perturbation of these mocks gives the paper's untransformed χ²; the nearest is "
            f"used, and misses by {miss.min():.0%}. More boxes make the changes less noisy",
            stacklevel=1,
        )
    return last[miss[:, 0] <= max(_TOLERANCE, miss.min())]
