"""Curves and maps, before and after a transform. Start at ``summary.py``."""
