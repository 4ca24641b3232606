"""A part as a depth camera saw it. The true surface is unknown, so all figures are estimates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np

from curvemark.config.head import Head
from curvemark.errors import Rejected
from curvemark.fills.footprint import Footprint
from curvemark.numerics.arrays import XY, XYZ, Floats, Ints, xyz
from curvemark.surfaces.scans.fitting import ScanPatch
from curvemark.surfaces.scans.placement import best_spots
from curvemark.surfaces.surface import Patch, Site, Surface, Window

_NEIGHBOURS = 25  # whose median gives the rough height at a place


@dataclass(frozen=True, eq=False)
class Part:
    """One connected object in a scan."""

    members: slice  #: of the scan's points
    pitch_mm: float  #: between neighbouring points


@dataclass(frozen=True, eq=False)
class Scan(Surface):
    """Everything that stands on the belt."""

    kind: ClassVar[Literal["scan"]] = "scan"
    points: Floats  #: (n, 3), station mm
    pixels: Ints  #: the flat index in the image of each of the first points; the rest are from other views
    shape: tuple[int, ...]  #: of the image
    parts: tuple[Part, ...]  #: nearest the head's axis first
    noise_mm: float
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    default_pose: Literal["as-is", "auto"] = "as-is"
    views: int = 1  #: frames pooled in it
    eye: XYZ = (0.0, 0.0, 1e6)  #: where it was seen from

    def nearer(self, distance: float) -> Self:
        """Every point moved toward the camera. Do this before the scan is moved or fused."""
        if not distance:
            return self
        rays = self.points - self.eye
        return replace(self, points=self.points - distance * rays / np.linalg.norm(rays, axis=1, keepdims=True))

    def moved(self, rotation: Floats, offset: Floats) -> Self:
        return replace(self, points=self.points @ rotation.T + offset, eye=xyz(rotation @ self.eye + offset))

    def centring(self, footprint: Footprint, at: XY | None, rotate: float) -> tuple[Floats, list[Site]]:
        sites = self._sites(footprint, at, rotate, None)
        return -np.array(sites[0].point), sites

    def sites(self, footprint: Footprint, at: XY | None, rotate: float, head: Head) -> list[Site]:
        return self._sites(footprint, at, rotate, head)

    def patch(self, site: Site, window: Window, footprint: Footprint, head: Head) -> Patch:
        part = self.parts[site.part]
        return ScanPatch(self.points, part.members, part.pitch_mm, self.noise_mm, self.views, window, footprint, head)

    def sample(self, site: Site, plan: Floats, cutoff_mm: float) -> tuple[Floats, float]:
        from curvemark.surfaces.scans.lowpass import low_pass

        part = self.parts[site.part]
        points = self.points[part.members]
        return low_pass(points, plan, cutoff_mm, part.pitch_mm), float(points[:, 2].min())

    def triangles(self) -> tuple[Floats, Ints]:
        """The image's own grid, with single dropouts filled and the noise blurred."""
        from scipy.ndimage import binary_closing, gaussian_filter

        grid, labels = np.zeros((*self.shape, 4)), np.zeros(self.shape, int)
        grid.reshape(-1, 4)[self.pixels] = np.column_stack([self.points[: len(self.pixels)], np.ones(len(self.pixels))])
        for number, part in enumerate(self.parts, 1):
            labels.ravel()[self.pixels[part.members]] = number
        vertices, faces = np.zeros((*self.shape, 3)), []
        index = np.arange(labels.size).reshape(self.shape)
        for number, part in enumerate(self.parts, 1):
            blur = float(np.clip(1.3 * self.noise_mm / part.pitch_mm, 1, 4))
            sums = gaussian_filter(grid * (labels == number)[..., None], (blur, blur, 0))
            inside = binary_closing(labels == number)
            vertices[inside] = sums[inside, :3] / sums[inside, 3:]
            a = index[:-1, :-1][inside[:-1, :-1] & inside[1:, :-1] & inside[:-1, 1:] & inside[1:, 1:]]
            b, c, d = a + 1, a + self.shape[1], a + self.shape[1] + 1
            faces += [np.column_stack([a, b, d]), np.column_stack([a, d, c])]
        return vertices.reshape(-1, 3), np.concatenate(faces)

    def _sites(self, footprint: Footprint, at: XY | None, rotate: float, head: Head | None) -> list[Site]:
        if at is not None:
            return [self._site_at(at, footprint, rotate)]
        warnings: tuple[str, ...] = ()
        if len(self.parts) > 1:
            warnings = (
                f"the scan shows {len(self.parts)} parts, and the one nearest the head's axis was chosen; "
                f"--at chooses another. {self._whereabouts()}",
            )
        part = self.parts[0]
        spots = best_spots(self.points[part.members], part.pitch_mm, footprint, rotate, head)
        return [Site(spot, rotate, 0, warnings) for spot in spots]

    def _site_at(self, at: XY, footprint: Footprint, rotate: float) -> Site:
        """On the topmost part that has points at `at`, or else on one that surrounds it."""
        found = []
        for number, part in enumerate(self.parts):
            points = self.points[part.members]
            distances = np.hypot(points[:, 0] - at[0], points[:, 1] - at[1])
            nearest = np.argpartition(distances, _NEIGHBOURS)[:_NEIGHBOURS]
            gap, z = distances[nearest].min(), float(np.sort(points[nearest, 2])[_NEIGHBOURS // 2])
            if gap <= 3 * part.pitch_mm:
                found.append((0.0, -z, number))
            elif gap <= np.hypot(*footprint.probes.T).min():
                found.append((gap, -z, number))
        if not found:
            message = f"there is no part at x = {at[0]:g}, y = {at[1]:g}. {self._whereabouts()}"
            raise Rejected("off_part", message, (*at, 0.0))
        _, depth, number = min(found)
        return Site((*at, -depth), rotate, number)

    def _whereabouts(self) -> str:
        centres = (self.points[part.members, :2].mean(axis=0) for part in self.parts[:5])
        return "Parts lie at " + " and ".join(f"{x:.0f},{y:.0f}" for x, y in centres)
