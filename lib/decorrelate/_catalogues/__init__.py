"""From galaxies in periodic boxes to w and ξ in their sub-volumes.

May import: _dataset, _io, _clustering, _support.
"""
