"""One module for each container: text, NumPy, FITS and HDF5. Each fills a `Source`.

Text takes three: ``dialect`` finds how it is spelt, ``text_rows`` turns its lines into numbers,
and ``text`` makes named tables of those.
"""

from .opening import open_source
from .source import Item, Source, as_text, leaf, parent, without_unit

__all__ = ["Item", "Source", "as_text", "leaf", "open_source", "parent", "without_unit"]
