"""A check on the settings that count something."""

import numpy as np


def check_whole(record: object, *names: str) -> None:
    """The named attributes must be integers."""
    for name in names:
        value = getattr(record, name)
        if not isinstance(value, int | np.integer):
            raise ValueError(f"{name} must be a whole number, not {value!r}")
