"""Precision matrices from few realisations. The module `steps` is the place to start.

A compact `model` is fitted by regression, and then corrected on held-out `folds`.
"""
