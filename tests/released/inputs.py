"""The small inputs of these tests, and a way to run the command.

The stored results belong to these very numbers, so change none of them. Random ones come from
`numpy.random.RandomState`, whose streams NumPy promises never to change.
"""

import contextlib
import io
import json
import shlex
from typing import NamedTuple

import numpy as np

from decorrelate._cli import main

PAPER_METHODS = ["cholesky2", "cholesky3", "cholesky3+eps", "fs2", "fs3", "fs3+eps"]
METHODS = ["auto", "symmetric", "joint", *PAPER_METHODS, "exact-cholesky", "exact-fs"]


def run(line):
    """What the command prints, given a line on which it must succeed."""
    out = io.StringIO()
    err = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(shlex.split(line))
    assert status == 0, err.getvalue()
    return out.getvalue()


def run_for_json(line):
    return json.loads(run(f"{line} --json"))


# A covariance whose results are known in closed form.


def markov(n_bins, rho=0.6):
    """Unit variances, and the correlations rho^|i-j|."""
    index = np.arange(n_bins)
    return rho ** np.abs(index[:, None] - index)


COV = 4 * markov(12)
X = np.arange(1.0, 13)
DATA = 50 / X
SAMPLES = DATA + np.random.default_rng(0).standard_normal((60, 12)) @ np.linalg.cholesky(COV).T


# Measurements with no symmetry, so that no choice in a fit is a tie or has no effect.


class Survey(NamedTuple):
    """A true curve at the separations ``x``, with the covariance of one measurement of it."""

    x: np.ndarray
    truth: np.ndarray
    cov: np.ndarray

    @property
    def sigma(self):
        return np.sqrt(np.diag(self.cov))

    @property
    def data(self):
        return self.mocks(1, seed=99)[0]

    @property
    def slopes(self):
        """The derivatives of the curve in its amplitude and in its tilt."""
        return np.array([self.truth, self.truth * np.log(self.x)])

    def mocks(self, count, seed=1):
        noise = np.random.RandomState(seed).standard_normal((count, len(self.x)))
        return self.truth + noise @ np.linalg.cholesky(self.cov).T

    def jackknife(self, count):
        """The mean of ``count`` patches, without each in turn."""
        patches = self.truth + (self.mocks(count) - self.truth) * np.sqrt(count)
        return (patches.sum(axis=0) - patches) / (count - 1)


def _covariance(sigma, distance, white):
    """Correlations of short and long reach, and a share of ``white`` noise."""
    shared = 0.7 * np.exp(-distance / 3) + 0.3 / (1 + distance / 20)
    corr = (1 - white) * shared + white * np.eye(len(sigma))
    roughness = np.exp(np.random.RandomState(7).normal(0, 0.04, len(sigma)))
    return corr * np.outer(sigma * roughness, sigma * roughness)


def _apart(position):
    return np.abs(position[:, None] - position)


def _bins_apart(n_bins):
    """Distances in a coordinate that makes the later bins more alike."""
    return _apart(3 * np.arange(1, n_bins + 1) ** 0.7)


def curve(n_bins=16, white=0.15, reach=1.0):
    """A power law with a bump."""
    x = np.geomspace(0.6, 45, n_bins)
    power_law = 200 * x**-0.9
    bump = 0.7 * np.exp(-8 * np.log(x / 12) ** 2)
    sigma = 0.08 * power_law * (1 + x / 30)
    return Survey(x, power_law * (1 + bump), _covariance(sigma, _bins_apart(n_bins) / reach, white))


def multipoles(n_blocks=3, n_bins=8):
    """Correlated statistics on the same separations, one after another. Some cross zero."""
    x = np.tile(np.linspace(22.5, 127.5, n_bins), n_blocks)
    block = np.repeat(np.arange(n_blocks), n_bins)
    truth = 90 * x**-2 * np.cos(x / 70 + 2 * block)
    sigma = 0.25 * (1 + block) * x**-1.3
    distance = np.tile(_bins_apart(n_bins), (n_blocks, n_blocks)) + 3 * _apart(block**0.8)
    return Survey(x, truth, _covariance(sigma, distance, white=0.1))


def grid(shape=(6, 5)):
    """A 2-D statistic, flattened with its last axis fastest."""
    perp, par = np.indices(shape).reshape(2, -1) + 0.5
    x = np.hypot(perp, 0.6 * par)
    truth = 40 * x**-1.5
    distance = 2.5 * _apart(perp**0.8) + 1.2 * _apart(par**0.9)
    return Survey(x, truth, _covariance(0.1 * truth + 0.2, distance, white=0.2))


CURVE = curve()
MULTIPOLES = multipoles()
GRID = grid()
GRID_SHAPE = (6, 5)
# The bins of MULTIPOLES, in the order of a file in which its three statistics take turns.
TURNS = np.arange(24).reshape(3, 8).T.ravel()


# Catalogues.


def clustered(count, boxsize, seed, spread=2.0):
    """Positions in clumps of about five."""
    rng = np.random.RandomState(seed)
    centres = rng.uniform(0, boxsize, (count // 5, 3))
    chosen = centres[rng.randint(len(centres), size=count)]
    return rng.normal(chosen, spread) % boxsize


def write_haloes(path, seed):
    """A Rockstar catalogue of equal, unclustered haloes."""
    rng = np.random.default_rng(seed)
    rows = np.tile([0, 3e14, 1300, 200, 900, 0, 0, 0, 0, 0, 0, -1.0], (2000, 1))
    rows[:, 0] = np.arange(2000)
    rows[:, 5:8] = rng.uniform(0, 150, (2000, 3))
    rows[:, 8:11] = rng.normal(0, 300, (2000, 3))
    header = "ID Mvir Rvir Rs Vrms X Y Z VX VY VZ PID\na = 0.6667\nOm = 0.3; h = 0.7\nBox size: 150"
    np.savetxt(path, rows, ["%d", *["%.6g"] * 10, "%d"], header=header, comments="#")


def halo_table(seed, count=3000, boxsize=200.0):
    """Clustered haloes under AbacusCosmos's names. Every tenth lies within the one before it."""
    rng = np.random.RandomState(seed)
    mass = 10 ** rng.uniform(12.2, 14.3, count)
    mass[1::10] = mass[::10] / 3
    radius = 950 * (mass / 1e14) ** (1 / 3)
    position = clustered(count, boxsize, seed + 100, spread=5.0)
    position[1::10] = (position[::10] + 0.05) % boxsize
    parent = np.full(count, -1)
    parent[1::10] = np.arange(count)[::10]
    return {
        "id": np.arange(count),
        "parent_id": parent,
        "pos": position,
        "vel": rng.normal(0, 300, (count, 3)),
        "m": mass,
        "r": radius,
        "klypin_rs": radius / rng.lognormal(1.7, 1.2, count),
        "vrms": 0.7 * radius,
    }


def write_rockstar(path, seed, count=3000, parents=True):
    table = halo_table(seed, count)
    names = "ID Mvir Rvir Rs Vrms X Y Z VX VY VZ"
    columns = [table[name] for name in ("id", "m", "r", "klypin_rs", "vrms", "pos", "vel")]
    if parents:
        names += " PID"
        columns.append(table["parent_id"])
    header = f"{names}\na = 0.8\nOm = 0.3; Ol = 0.7; h = 0.7\nBox size: 200 Mpc/h"
    np.savetxt(path, np.column_stack(columns), "%.7g", header=header, comments="#")
    return path
