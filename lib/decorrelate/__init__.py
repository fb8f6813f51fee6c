"""Honest error bars and few-mock precision matrices for galaxy correlation functions."""

from ._diagnostics import chi2, chi2_bounds, correlation, mean_residual
from ._fit import fit
from ._transform import Transform, load

__all__ = ["Transform", "chi2", "chi2_bounds", "correlation", "fit", "load", "mean_residual"]
from ._pairs import count_pairs
