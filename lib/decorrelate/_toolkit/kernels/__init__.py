"""Further transforms, and any transform on stacked or selected bins. Start at ``fit.py``."""
