"""Figures of covariances and transforms.

`matrix` and `correlation` draw the paper's heat maps. `curve`, `windows` and `summary` belong to
the toolkit, and are loaded when first used.
"""

import importlib
from typing import TYPE_CHECKING

from ._matrices import correlation, matrix

if TYPE_CHECKING:  # for editors and type checkers; when the program runs, `__getattr__` does this
    from .._toolkit.figures.curves import curve, windows
    from .._toolkit.figures.summary import summary

__all__ = ["correlation", "curve", "matrix", "summary", "windows"]

_TOOLKIT_MODULES = {
    "curve": ".._toolkit.figures.curves",
    "summary": ".._toolkit.figures.summary",
    "windows": ".._toolkit.figures.curves",
}


def __getattr__(name: str) -> object:
    """Import a figure of the toolkit when it is first used."""
    if name in _TOOLKIT_MODULES:
        module = importlib.import_module(_TOOLKIT_MODULES[name], __name__)
        return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """Every name, loaded or not, for completion with Tab."""
    return sorted({*globals(), *__all__})
