"""Honest error bars and few-mock precision matrices for galaxy correlation functions."""

from ._diagnostics import chi2, chi2_bounds, correlation, mean_residual
from ._fit import fit
from ._io.covariance import read_covariance
from ._pairs import count_pairs
from ._precision import estimate_precision
from ._statistics import sample_covariance
from ._transform import Transform, load

__all__ = [
    "Transform",
    "chi2",
    "chi2_bounds",
    "correlation",
    "count_pairs",
    "estimate_precision",
    "fit",
    "load",
    "mean_residual",
    "read_covariance",
    "sample_covariance",
]
