"""Mock galaxy catalogues in periodic boxes, measured in sub-volumes. Needs the ``mocks`` extra."""

from .._statistics import Bins
from ._galaxies import HOD
from ._pipeline import Measurements, run, suite_from_haloes
from ._suite import Suite
from ._theory import Cosmology

__all__ = ["HOD", "Bins", "Cosmology", "Measurements", "Suite", "run", "suite_from_haloes"]
