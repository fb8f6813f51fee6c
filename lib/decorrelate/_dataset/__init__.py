"""A `Dataset`: read, arranged, doubted, and then fitted or inverted.

May import: _io, plots, _precision, _transforms, _clustering, _support.
"""
