"""What every method gives the pipeline: a pattern mapped onto a part."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from curvemark.mapping.measures import Landing
from curvemark.mapping.warp import Map
from curvemark.numerics.arrays import XY, XYZ, Bools, Floats
from curvemark.paths import Paths
from curvemark.pens import Pens
from curvemark.report import ScanNoise


class Vectors(NamedTuple):
    """The same paths twice, vertex for vertex."""

    in_field: Paths  #: u, v in mm: what the laser is told
    on_part: Paths  #: station x, y, z in mm: where that lands


class Reached(NamedTuple):
    """What is known of a mark once the beam is found to reach all of it."""

    probes: Floats  #: (n, 3), where the footprint's probes land
    max_incidence_deg: float


class MappedPattern(ABC):
    """A pattern on a part. It lies either on a fitted height field or on a mesh's own triangles."""

    warp: Map  #: from the pattern's plane to the field
    centre: XY  #: the field position of the pattern's centre
    at: XYZ  #: where that centre lands on the part

    @property
    @abstractmethod
    def residual_mm(self) -> float:
        """How far the part is from the surface that the map was made for, as a root mean square."""

    @property
    def noise(self) -> ScanNoise | None:
        """The noise of the points under the pattern, if the part is a scan."""
        return None

    def raised(self, height: float) -> MappedPattern | None:
        """The pattern on the same part `height` mm higher, or None if that takes a new fit."""
        return None

    def expected_error_pct(self, landing: Landing, skin_slope: float | None) -> float:
        """The mean length error to expect on the real part. On a surface that is known, it is what was measured."""
        return landing.distortion.mean_strain_pct

    def cut_by_slope(self, vectors: Vectors, pens: Pens) -> Vectors:
        """What `draw` gave, with moves so short that each can keep an even dose. A move within one face already is."""
        return vectors

    @abstractmethod
    def land(self, field: Floats) -> tuple[Floats, Bools]:
        """The height at which the beam lands for each field position, (n, 2), and whether it meets the part."""

    @abstractmethod
    def probes(self) -> Floats:
        """Where the footprint's probes land, (n, 3) in station mm."""

    @abstractmethod
    def measure(self) -> Landing:
        """The strain and the incidence in each of the footprint's inked cells."""

    @abstractmethod
    def check_reach(self, landing: Landing) -> Reached:
        """Raise `Rejected` unless the beam can draw the whole mark. `landing` is what `measure` gave."""

    @abstractmethod
    def draw(self, tolerance: float) -> Vectors:
        """Bend every path, with chords that stray at most `tolerance` mm in the field."""

    @abstractmethod
    def normals(self, field: Floats, lift_mm: float) -> Floats:
        """The part's unit normal, (n, 3), at each vertex that `draw` gave, whose field positions are `field`.

        The normals are smooth enough that paths can be lifted `lift_mm` along them.
        """
