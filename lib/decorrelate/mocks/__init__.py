"""Mock galaxy catalogues in periodic boxes, measured in sub-volumes. Needs the ``mocks`` extra.

May import: _clustering, _support.
"""

from .._clustering.statistics import Bins
from ._cosmology import Cosmology
from ._hod import HOD
from ._pipeline import Measurements, galaxies, haloes, linear_field, run, suite_from_haloes
from ._suite import Suite

__all__ = [
    "HOD",
    "Bins",
    "Cosmology",
    "Measurements",
    "Suite",
    "galaxies",
    "haloes",
    "linear_field",
    "run",
    "suite_from_haloes",
]
