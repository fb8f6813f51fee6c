"""What defines a suite of mocks. The defaults are the paper's; lengths in Mpc, masses in M☉."""

from dataclasses import dataclass, field
from pathlib import Path

from .._clustering.statistics import Bins
from .._support.checks import check_positive
from ._cosmology import Cosmology
from ._hod import HOD


@dataclass(frozen=True, kw_only=True)
class Suite:
    """A set of periodic boxes, their galaxies, and how they are measured.

    Box i is simulated from ``seed + i`` on a mesh ``grid`` cells wide. If ``haloes`` names
    catalogues, one per box, they are read instead, and bring their own box size and cosmology.

    Four ingredients have switches. With ``infall``, simulated haloes fall toward their
    neighbours. With ``outskirts``, satellites reach the edge of a friends-of-friends group of
    this ``linking_length``, and not only the virial radius. With ``shapes``, haloes are triaxial.
    With ``jeans``, satellites' speeds depend on their radius, as the Jeans equation requires;
    the book switches this on. The last three apply to every catalogue that has no particles.
    """

    n_boxes: int = 16
    boxsize: float = 1100 / 0.6726
    grid: int = 384
    seed: int = 0
    min_mass: float = 4e12
    cosmology: Cosmology = field(default_factory=Cosmology)
    hod: HOD = field(default_factory=HOD)
    bins: Bins = field(default_factory=Bins)
    haloes: tuple[str, ...] = ()
    infall: bool = True
    outskirts: bool = True
    shapes: bool = True
    linking_length: float = 0.28
    jeans: bool = False

    def __post_init__(self) -> None:
        check_positive(self, "n_boxes", "boxsize", "grid", "min_mass", "linking_length")
        # A worker would look for a relative path in its own folder.
        object.__setattr__(
            self, "haloes", tuple(str(Path(path).absolute()) for path in self.haloes)
        )
        if self.grid % 12 or self.grid > 1620:
            # Its coarser meshes must be even, and its cells must be numbered in 32 bits.
            raise ValueError(f"grid must be a multiple of 12 up to 1620, not {self.grid}")
        if self.haloes and self.n_boxes > len(self.haloes):
            raise ValueError(f"n_boxes is {self.n_boxes}, but haloes names {len(self.haloes)}")
