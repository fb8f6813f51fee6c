"""Precision matrices from few realisations: a compact `model`, corrected on held-out `folds`."""
