"""Honest error bars and few-mock precision matrices for galaxy correlation functions."""

from ._catalogues.measure import measure
from ._clustering.pairs import count_pairs
from ._clustering.statistics import sample_covariance
from ._dataset.dataset import Dataset
from ._dataset.read import read, read_covariance
from ._precision.estimate import estimate_precision
from ._transforms.diagnostics import chi2, chi2_bounds, correlation, mean_residual
from ._transforms.fit import fit
from ._transforms.smoothing import smooth
from ._transforms.transform import Transform, load

__all__ = [
    "Dataset",
    "Transform",
    "chi2",
    "chi2_bounds",
    "correlation",
    "count_pairs",
    "estimate_precision",
    "fit",
    "load",
    "mean_residual",
    "measure",
    "read",
    "read_covariance",
    "sample_covariance",
    "smooth",
]
