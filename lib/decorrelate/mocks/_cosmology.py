"""The background cosmology of a suite."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass

from .._support.checks import check_positive


@dataclass(frozen=True, kw_only=True)
class Cosmology:
    """A flat ΛCDM cosmology, and the redshift of the boxes. The defaults are the paper's.

    Parameters
    ----------
    h : float
        The Hubble constant, over 100 km/s/Mpc.
    omega_m_h2 : float
        The density of all matter today, as a fraction of the critical density, times h².
    omega_b_h2 : float
        The same for baryons alone.
    n_s : float
        The spectral index of the primordial power spectrum.
    sigma8 : float
        The standard deviation of the linear density contrast today, in spheres of 8 Mpc/h.
    redshift : float
        The redshift at which the boxes are seen.
    hubble_ratio : float, optional
        H(z)/H₀, for N-body boxes whose header gives it, as their dark energy need not be a
        constant. It sets only how far a velocity moves a galaxy. By default it is that of ΛCDM.

    Examples
    --------
    >>> from decorrelate.mocks import Cosmology
    >>> today = Cosmology(redshift=0)
    >>> print(f"{today.omega_m:.3f}, {today.kms_per_mpc:.2f}")
    0.314, 67.26
    """

    h: float = 0.6726
    omega_m_h2: float = 0.14212
    omega_b_h2: float = 0.02222
    n_s: float = 0.9652
    sigma8: float = 0.83
    redshift: float = 0.5
    hubble_ratio: float | None = None

    def __post_init__(self) -> None:
        check_positive(self, "h", "omega_m_h2", "omega_b_h2", "n_s", "sigma8")
        if not self.redshift >= 0:
            raise ValueError(f"redshift must be zero or more, not {self.redshift}")
        if self.hubble_ratio is not None:
            check_positive(self, "hubble_ratio")

    def __repr__(self) -> str:
        # It names cached results, so it holds every field that is set.
        given = []
        for name, value in asdict(self).items():
            if value is not None:
                given.append(f"{name}={value!r}")
        return f"{type(self).__qualname__}({', '.join(given)})"

    @property
    def omega_m(self) -> float:
        """The matter density today, as a fraction of the critical density."""
        return self.omega_m_h2 / self.h**2

    @property
    def kms_per_mpc(self) -> float:
        """H(z)/(1+z): the peculiar velocity, in km/s, that moves a galaxy one comoving Mpc."""
        expansion = 1 + self.redshift
        hubble_ratio = self.hubble_ratio
        if hubble_ratio is None:
            matter = self.omega_m * expansion**3
            hubble_ratio = math.sqrt(matter + 1 - self.omega_m)
        return 100 * self.h * hubble_ratio / expansion
