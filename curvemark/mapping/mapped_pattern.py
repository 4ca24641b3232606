"""What every method gives the pipeline: a pattern mapped onto a part."""

from __future__ import annotations

from abc import ABC, abstractmethod

from curvemark.mapping.measures import Landing
from curvemark.mapping.warp import Map
from curvemark.numerics.arrays import XY, XYZ, Bools, Floats
from curvemark.paths import Paths


class MappedPattern(ABC):
    warp: Map
    centre: XY  #: field position of the pattern's centre
    at: XYZ  #: the same on the part

    @property
    @abstractmethod
    def residual_mm(self) -> float:
        """How far the part is from the surface that the map was made for."""

    def raised(self, height: float) -> MappedPattern | None:
        """The same on the part raised, if that needs no new solution."""
        return None

    @abstractmethod
    def land(self, field: Floats) -> tuple[Floats, Bools]:
        """As `Patch.land`."""

    @abstractmethod
    def probes(self) -> Floats:
        """Where the footprint's probes land, (n, 3)."""

    @abstractmethod
    def measure(self) -> Landing: ...

    @abstractmethod
    def inspect(self, landing: Landing) -> tuple[Floats, float]:
        """Raise `Rejected` unless the beam can draw the mark. Returns `probes()` and the greatest incidence."""

    @abstractmethod
    def draw(self, tolerance: float) -> tuple[Paths, Floats]:
        """The paths in the field, and their vertices on the part."""

    @abstractmethod
    def normals(self, field: Floats, lift_mm: float) -> Floats:
        """The unit normal at each vertex of the paths that `draw` gave, smooth enough to lift them so far."""
