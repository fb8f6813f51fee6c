"""Precision matrices from few realisations. Start with `estimate`, which lists the steps.

A compact `model` is fitted by regression, and then corrected on held-out `folds`.
"""
