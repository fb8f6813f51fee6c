"""The paper's method, and its measures of success. Start at ``method.py``."""
