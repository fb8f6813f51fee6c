"""Mock galaxy catalogues in periodic boxes, measured in sub-volumes. Needs the ``mocks`` extra.

Start with `Suite`, which describes a set of boxes, and `run`, which measures w and ξ in every
sub-volume of them. `linear_field`, `haloes` and `galaxies` show the stages of one box, and
`suite_from_haloes` takes the haloes from N-body catalogues.
"""

from .._clustering.statistics import Bins
from ._cosmology import Cosmology
from ._hod import HOD
from ._nbody_suite import suite_from_haloes
from ._pipeline import Measurements, run
from ._stages import galaxies, haloes, linear_field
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
