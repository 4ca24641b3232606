"""What the pipeline asks of any surface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from curvemark.config.head import Head
from curvemark.fills.footprint import Footprint
from curvemark.numerics.arrays import XY, XYZ, Bools, Floats, Ints, turn
from curvemark.numerics.bspline import Net
from curvemark.numerics.jit import kernel
from curvemark.optics.beam import aim
from curvemark.surfaces.heightfield import HeightField


@dataclass(frozen=True)
class Site:
    """A place for a mark."""

    point: XYZ  #: station mm. x and y get the pattern's centre; z is approximate
    rotate: float  #: direction of the pattern's x axis, degrees
    part: int = 0  #: which of a scan's parts
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Window:
    """The rectangle of the field, turned with the pattern, over which a surface is fitted."""

    centre: Floats  #: (2,), field mm
    axes: Floats  #: (2, 2), one unit vector a row
    half: Floats  #: (2,), field mm

    @classmethod
    def around(cls, site: Site, footprint: Footprint, head: Head) -> Window:
        """The flat pattern's own rectangle. Foreshortening keeps most marks inside it."""
        magnification = max(1 / (1 - convergence * site.point[2]) for convergence in head.convergence)
        return cls(aim(np.array([site.point]), head)[0], turn(site.rotate), footprint.half * magnification)

    def reach(self, field: Floats) -> XY:
        """The half size that would hold these field positions, (n, 2)."""
        return _reach(field, self.centre, self.axes)

    def resized(self, half: Floats) -> Window:
        return Window(self.centre, self.axes, half)

    def net(self, spacing: float) -> Net:
        return Net.over(self.centre, self.axes, self.half, spacing)


@dataclass(frozen=True)
class Support:
    """For each beam, what is wrong with the measured surface under it, if anything."""

    missing: Bools  #: no part there: an edge, a hole, the belt
    shadowed: Bools  #: something stands between the head and the surface
    uneven: Bools  #: the part is there, but the smooth surface does not describe it


class Patch(ABC):
    """A smooth surface fitted under a mark, together with the measurements that it came from."""

    smooth: HeightField
    window: Window  #: where `smooth` holds
    residual_mm: float  #: root mean square, measurements against `smooth`
    detail_mm: float  #: the span that a map needs in order to follow this surface
    probe_mm: float | None  #: how closely to probe the paths, if more closely than the footprint does

    @abstractmethod
    def support(self, field: Floats) -> Support:
        """Inspect the surface under each field position, (n, 2)."""

    @abstractmethod
    def land(self, field: Floats) -> tuple[Floats, Bools]:
        """The best knowledge of each beam's landing height, and whether it lands on the patch at all."""


class Surface(ABC):
    """A part, in station mm. Get one from `load_surface`, `mesh_from_arrays` or `scan_from_frame`."""

    kind: ClassVar[Literal["mesh", "scan"]]
    default_pose: Literal["as-is", "auto"]
    warnings: tuple[str, ...]
    seconds: float  #: the time it took to read or segment

    @abstractmethod
    def moved(self, rotation: Floats, offset: Floats) -> Self:
        """The part turned about the origin, (3, 3), and then shifted, (3,)."""

    @abstractmethod
    def centring(self, footprint: Footprint, at: XY | None, rotate: float) -> tuple[Floats, list[Site]]:
        """The shift, (3,), that brings the part under the head, and any site chosen on the way."""

    @abstractmethod
    def sites(self, footprint: Footprint, at: XY | None, rotate: float, head: Head) -> list[Site]:
        """Places worth trying, best first. Raises `Rejected` if there is none."""

    @abstractmethod
    def patch(self, site: Site, window: Window, footprint: Footprint, head: Head) -> Patch:
        """Fit the surface that the beam sees in a window."""

    @abstractmethod
    def sample(self, site: Site, plan: Floats, cutoff_mm: float) -> tuple[Floats, float]:
        """The height at each x, y, (n, 2), or NaN, and that of the part's foot. Noise is cut off at a wavelength."""

    @abstractmethod
    def triangles(self) -> tuple[Floats, Ints]:
        """Vertices, (n, 3), and faces, (m, 3), for pictures."""


@kernel
def _reach(field: Floats, centre: Floats, axes: Floats) -> XY:
    along = across = 0.0
    for n in range(len(field)):
        u, v = field[n, 0] - centre[0], field[n, 1] - centre[1]
        along, across = (
            max(along, abs(u * axes[0, 0] + v * axes[0, 1])),
            max(across, abs(u * axes[1, 0] + v * axes[1, 1])),
        )
    return along, across
