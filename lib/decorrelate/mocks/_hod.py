"""The halo occupation distribution: how many galaxies a halo holds."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from .._support.checks import Array, check_positive


@dataclass(frozen=True, kw_only=True)
class HOD:
    """The halo occupation distribution: how many galaxies a halo holds, and where.

    The first five parameters are those of Zheng et al. (2007). Their defaults describe luminous
    red galaxies. Masses are in M☉.

    Parameters
    ----------
    log_m_cut : float
        log₁₀ of M_cut, the mass at which half of the haloes hold a central galaxy.
    log_m1 : float
        log₁₀ of M₁. A halo that is heavier than κ M_cut by this much has one satellite on average.
    sigma : float
        The range of ln M over which centrals switch on.
    alpha : float
        The power of the mass with which the number of satellites grows.
    kappa : float
        κ: haloes lighter than κ M_cut have no satellites.
    s : float
        The tilt, between -1 and 1. A satellite that has a fraction f of its halo's mass inside it
        is made more likely by the factor 1 + s (2f - 1), so a positive tilt moves satellites
        outward. It does not change their mean number.

    Examples
    --------
    >>> import numpy as np
    >>> from decorrelate.mocks import HOD
    >>> mass = np.array([1e13, 1e14, 1e15])
    >>> HOD().centrals(mass).round(2)
    array([0.17, 0.96, 1.  ])
    >>> HOD().satellites(mass).round(2)
    array([ 0.  ,  1.23, 15.49])
    """

    log_m_cut: float = 13.35
    log_m1: float = 13.8
    sigma: float = 0.85
    alpha: float = 1.0
    kappa: float = 1.0
    s: float = 0.0

    def __post_init__(self) -> None:
        check_positive(self, "log_m_cut", "log_m1", "sigma", "alpha")
        if not (abs(self.s) < 1 and self.kappa >= 0):
            raise ValueError(f"need -1 < s < 1 and kappa >= 0, not {self.s} and {self.kappa}")

    def centrals(self, mass: Array) -> Array:
        """The probability that a halo holds a central galaxy.

        Parameters
        ----------
        mass : ndarray
            The masses of the haloes, in M☉.

        Returns
        -------
        ndarray
            A probability for each halo.
        """
        m_cut = 10**self.log_m_cut
        width = math.sqrt(2) * self.sigma
        return 0.5 * erfc(np.log(m_cut / mass) / width)

    def satellites(self, mass: Array) -> Array:
        """The mean number of satellites, whether or not there is a central.

        Parameters
        ----------
        mass : ndarray
            The masses of the haloes, in M☉.

        Returns
        -------
        ndarray
            A mean number for each halo.
        """
        m_cut = 10**self.log_m_cut
        m1 = 10**self.log_m1
        excess = np.maximum(mass - self.kappa * m_cut, 0)
        return (excess / m1) ** self.alpha
