"""The correction, as one straight line: fill, pose, fit, map, aim, check, measure."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from curvemark.arrays import XY, Floats, xyz
from curvemark.artwork import Artwork, prepare
from curvemark.errors import Rejected
from curvemark.fills.timing import marking
from curvemark.footprint import Footprint
from curvemark.line import Head, Line
from curvemark.mapping.distortion import Landing, land
from curvemark.mapping.flat import flat_warp
from curvemark.mapping.spline import spline_warp
from curvemark.mapping.warp import Warp
from curvemark.optics import reach
from curvemark.optics.beam import trace
from curvemark.optics.distortion import commands, fine_enough
from curvemark.options import FillOptions, MarkOptions, PlaceOptions
from curvemark.paths import Paths
from curvemark.patterns.pattern import Pattern
from curvemark.report import Pose, Report
from curvemark.surfaces.base import Patch, Site, Surface, Window
from curvemark.surfaces.heightfield import incidences, plumb

_BASIS = {"mesh": "measured on the mesh", "scan": "estimated against the fitted surface"}


@dataclass(frozen=True, eq=False)
class Mark:
    """Vectors that passed every check."""

    paths: Paths  #: field coordinates, mm: what the laser is told
    on_part: Paths  #: the same vertices where they land: station x, y, z
    report: Report
    _scene: Scene = field(repr=False)

    @property
    def paths_with_z(self) -> Paths:
        """`paths` with the surface's height as a third column, for a three-axis head."""
        return self.paths.with_points(np.column_stack([self.paths.points, self.on_part.points[:, 2]]))


@dataclass(frozen=True, eq=False)
class Scene:
    """What a picture of a mark needs."""

    surface: Surface
    patch: Patch
    footprint: Footprint
    head: Head
    warps: tuple[Warp, Warp]  #: uncorrected, corrected
    landings: tuple[Landing, Landing]


@dataclass(frozen=True, eq=False)
class _Solution:
    patch: Patch
    centre: XY  #: field position
    z: float
    warp: Warp


class _Stopwatch:
    """Adds the time since the last lap to a stage."""

    def __init__(self, **seconds: float) -> None:
        self.ms = {stage: 1000 * value for stage, value in seconds.items()}
        self._last = time.perf_counter()

    def lap(self, stage: str) -> None:
        now = time.perf_counter()
        self.ms[stage] = self.ms.get(stage, 0.0) + 1000 * (now - self._last)
        self._last = now


def correct(surface: Surface, pattern: Pattern | Artwork, line: Line | None = None, **options: Any) -> Mark:
    """Bend a pattern so that it lands true on a part.

    The keywords are those of `MarkOptions`; for artwork, which has its fill, those of `PlaceOptions`.
    Raises `Rejected` if the part cannot take the mark, and `InputError` for a wrong option.
    """
    line, started = line or Line(), time.perf_counter()
    if isinstance(pattern, Artwork):
        return correct_with(surface, pattern, line, PlaceOptions.parse(options))
    settings = MarkOptions.parse(options)
    artwork = prepare(pattern, FillOptions.within(settings), line)
    return correct_with(surface, artwork, line, settings, time.perf_counter() - started)


def correct_with(
    surface: Surface, artwork: Artwork, line: Line, options: PlaceOptions, prepared_s: float = 0.0
) -> Mark:
    """The same with validated options. `prepared_s` is the time that the artwork took, for the report."""
    watch = _Stopwatch(surface=surface.seconds, pattern=prepared_s)
    correction = _Correction(artwork, line, options, watch)
    watch.lap("pattern")
    return correction.run(surface)


class _Correction:
    """One artwork on its way onto one part."""

    def __init__(self, artwork: Artwork, line: Line, options: PlaceOptions, watch: _Stopwatch) -> None:
        self.artwork, self.footprint = artwork, artwork.footprint
        self.head, self.pen, self.options, self.watch = line.head, line.pen, options, watch

    def run(self, surface: Surface) -> Mark:
        """Mark the best site that passes. If none does, the best one's fault is the reason."""
        mode, rotation = self.options.pose or surface.default_pose, _rotation(self.options.tilt)
        offset = np.array(self.options.offset, dtype=float)
        if any(self.options.tilt):
            surface = surface.moved(rotation, np.zeros(3))
        faults = []
        for site, shift in self._places(surface, mode, offset):
            self.watch.lap("place")
            try:
                if mode == "auto":
                    lift = self._focus_shift(*_shifted(surface, site, shift))
                    shift = shift + np.array([0, 0, lift + offset[2]])
                return self._mark(*_shifted(surface, site, shift), Pose(mode, self.options.tilt, xyz(shift)))
            except Rejected as fault:
                faults.append(fault)
        width, height = self.artwork.report.size_mm
        raise Rejected(faults[0].code, f"{faults[0]}; the pattern is {width:.4g} x {height:.4g} mm", faults[0].place)

    def _places(self, surface: Surface, mode: str, offset: Floats) -> list[tuple[Site, Floats]]:
        """Sites on the unmoved part, each with the shift that poses the part for it."""
        at, rotate = self.options.at, self.options.rotate
        if mode == "auto":
            centring, sites = surface.centring(self.footprint, at, rotate)
            offset = np.array([*offset[:2], 0.0])
            if sites:
                return [(site, offset - site.point) for site in sites]
            offset += centring
        posed = surface.moved(np.eye(3), offset) if offset.any() else surface
        places = []
        for site in posed.sites(self.footprint, at, rotate, self.head):
            shift = offset - [0, 0, site.point[2]] if mode == "auto" else offset
            places.append((replace(site, point=xyz(site.point - offset)), shift))
        return places

    def _focus_shift(self, surface: Surface, site: Site) -> float:
        """How far to raise the part so that the mark straddles the focal plane."""
        solution = self._solve(surface, site)
        z = solution.patch.smooth.heights(solution.warp.apply(self.footprint.probes))
        half = self.head.focus_depth_mm / 2
        return float(np.clip(-(z.min() + z.max()) / 2, -half, half))

    def _solve(self, surface: Surface, site: Site) -> _Solution:
        """Fit and map. On a leaning part the mark shears, and may need a wider fit than its own size."""
        if abs(site.point[2]) > min(self.head.focus_depth_mm, self.head.ceiling_mm):
            point = np.array([site.point])
            reach.reject_first([reach.out_of_focus(point, self.head)], point[0])
        window = Window.around(site, self.footprint, self.head)
        for _ in range(2):
            patch = surface.patch(site, window, self.footprint, self.head)
            self.watch.lap("fit")
            u, v, z = plumb(patch.smooth, *site.point)
            if self.options.method == "none":
                warp = flat_warp(self.footprint, (u, v), site.rotate)
            else:
                warp = spline_warp(patch, self.footprint, (u, v), site.rotate)
            needed = window.reach(warp.apply(self.footprint.probes))
            self.watch.lap("map")
            if all(
                2 * n <= a + b for n, a, b in zip(needed, window.half.tolist(), patch.window.half.tolist(), strict=True)
            ):
                break
            window = window.resized(np.clip(np.multiply(needed, 1.05), window.half, 1.5 * np.hypot(*window.half)))
        return _Solution(patch, (u, v), z, warp)

    def _mark(self, surface: Surface, site: Site, pose: Pose) -> Mark:
        solution, footprint, head = self._solve(surface, site), self.footprint, self.head
        patch, at = solution.patch, (site.point[0], site.point[1], solution.z)
        flat = flat_warp(footprint, solution.centre, site.rotate)
        uncorrected, corrected = (land(warp, patch, footprint, head) for warp in (flat, solution.warp))
        self.watch.lap("measure")
        steepest = self._check(solution, corrected, np.array(at))
        self.watch.lap("check")

        # A miss in the field grows on a slope, by at most one over the cosine of the incidence.
        paths = solution.warp.bend(
            footprint.paths, patch.smooth, self.options.tolerance * math.cos(math.radians(steepest))
        )
        points = trace(paths.points, patch.smooth.heights(paths.points), head)
        if head.distortion is not None:
            on_part = fine_enough(paths.with_points(points), head)
            paths, points = on_part.with_points(commands(on_part.points, head)), on_part.points
        self.watch.lap("aim")
        reach.reject_first([reach.outside_field(paths.points, points, head), reach.out_of_focus(points, head)], at)
        self.watch.lap("check")

        low, high = float(points[:, 2].min()), float(points[:, 2].max())
        report = Report(
            method=self.options.method,
            surface=surface.kind,
            estimated=surface.kind == "scan",
            basis=_BASIS[surface.kind],
            pose=pose,
            at_mm=at,
            rotate_deg=site.rotate,
            corrected=corrected.distortion,
            uncorrected=uncorrected.distortion,
            max_incidence_deg=steepest,
            focus_margin_mm=head.focus_depth_mm / 2 - max(high, -low),
            z_range_mm=(low, high),
            fit_residual_mm=patch.residual_mm,
            field_bounds_mm=paths.bounds(),
            marking=marking(paths, self.pen),
            vertex_count=len(points),
            pattern=self.artwork.report,
            timings_ms={**self.watch.ms, "total": sum(self.watch.ms.values())},
            warnings=(*surface.warnings, *site.warnings, *self.artwork.report.warnings),
        )
        scene = Scene(surface, patch, footprint, head, (flat, solution.warp), (uncorrected, corrected))
        return Mark(paths, paths.with_points(points), report, scene)

    def _check(self, solution: _Solution, landing: Landing, centre: Floats) -> float:
        """Raise `Rejected` unless the beam can draw the mark. Returns the greatest incidence."""
        patch, head = solution.patch, self.head
        probes = self.footprint.probes
        if patch.probe_mm is not None:
            probes = np.concatenate([probes, *self.footprint.along_paths(patch.probe_mm)])
        beams = solution.warp.apply(probes)
        points = trace(beams, patch.smooth.heights(beams), head)
        support, cells = patch.support(beams), slice(len(self.footprint.probes))
        incidence = np.maximum(incidences(patch.smooth, beams[cells]), landing.incidence)
        faults = [
            reach.outside_field(beams, points, head),
            reach.out_of_focus(points, head),
            *reach.unsupported(support.missing, support.shadowed, support.uneven, points),
            reach.too_steep(incidence, points[cells], head),
        ]
        reach.reject_first(faults, centre)
        reach.reject_first([reach.folded(landing.spread, points[cells])], centre)
        if self.options.method != "none":
            figures, options = landing.distortion, self.options
            limits = (
                ("worst", figures.worst_strain_pct, options.max_strain),
                ("mean", figures.mean_strain_pct, options.max_mean_strain),
            )
            reach.reject_first([reach.strained(landing.strain, points[cells], *limit) for limit in limits], centre)
        return float(incidence.max())


def _shifted(surface: Surface, site: Site, shift: Floats) -> tuple[Surface, Site]:
    if not shift.any():
        return surface, site
    return surface.moved(np.eye(3), shift), replace(site, point=xyz(site.point + shift))


def _rotation(degrees: tuple[float, float, float]) -> Floats:
    """About the fixed x, then y, then z axis."""
    matrix = np.eye(3)
    for axis, angle in enumerate(np.radians(degrees)):
        if angle:
            step, (a, b) = np.eye(3), ((axis + 1) % 3, (axis + 2) % 3)
            step[a, a], step[a, b], step[b, a], step[b, b] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
            matrix = step @ matrix
    return matrix
