"""Covariances with known answers, and small suites, for more than one test module."""

import io
from pathlib import Path

import numpy as np

from decorrelate import mocks
from decorrelate._cli import main

ROOT = Path(__file__).parents[1]
PAPER_METHODS = ["cholesky2", "cholesky3", "cholesky3+eps", "fs2", "fs3", "fs3+eps"]


def markov(n, rho=0.6):
    """Unit variances and correlations rho^|i-j|, whose whitener has the single weight -rho."""
    return rho ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


def realistic(n, seed=0):
    """Short and long correlations, shot noise, and errors that span orders of magnitude."""
    rng = np.random.default_rng(seed)
    corr = markov(n, rng.uniform(0.6, 0.9)) + rng.uniform(0.1, 0.5) + 0.4 * np.eye(n)
    sigma = np.geomspace(100, 0.01, n)
    return corr * np.outer(sigma, sigma)


def draw(cov, count, seed=0):
    noise = np.random.default_rng(seed).standard_normal((count, len(cov)))
    return noise @ np.linalg.cholesky(cov).T


def small_suite(**changes):
    """An eighth of the paper's box on a side, with the same cells."""
    options = {"n_boxes": 2, "boxsize": 204.4, "grid": 48, "bins": mocks.Bins(divisions=2)}
    return mocks.Suite(**options | changes)


def command(capsys, *arguments):
    """The exit status, stdout and stderr of the command line."""
    status = main([str(argument) for argument in arguments])
    return status, *capsys.readouterr()


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"
