"""Fusing several views of one part into one scan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats, Ints, xyz
from curvemark.surfaces.scans.noise import measure_noise
from curvemark.surfaces.scans.scan import NO_PIXEL, Part, Scan
from curvemark.surfaces.surface import Surface

_SAME_PLACE_PITCHES = 0.1  # views whose travels differ by less than this saw each spot with the same pixel


def alone(scan: Scan, parts: Sequence[Part]) -> Scan:
    """A scan of these parts as one, without their neighbours."""
    points = np.concatenate([scan.points[part.members] for part in parts])
    pixels = np.concatenate([scan.pixels[part.members] for part in parts])
    return replace(scan, points=points, pixels=pixels, parts=one_part(points, parts[0].pitch_mm))


def fuse(scans: Sequence[Surface], travels: Sequence[float], *, each_part: bool = False) -> Scan:
    """Make one scan from the first part of each scan, moved along x by its entry in `travels`, in mm.

    With `each_part`, all that each scan shows is kept, for `correct` to tell apart.
    The points of views from different places are pooled, so the fit weighs each alike.
    """
    views = [alone(scan, scan.parts if each_part else scan.parts[:1]) for scan in scans if isinstance(scan, Scan)]
    all_are_scans = len(views) > 0 and len(views) == len(scans)
    if not all_are_scans or len(travels) != len(views):
        raise InputError("bad_surface", "fusing takes scans, and one travel for each")

    moved = [view.moved(np.eye(3), np.array([travel, 0, 0])) for view, travel in zip(views, travels, strict=True)]
    layers = [_averaged(group) for group in _by_place(moved)]
    points = np.concatenate([layer.points for layer in layers])
    pitch_mm = float(np.mean([view.parts[0].pitch_mm for view in views]))
    return replace(
        layers[0],
        points=points,
        pixels=padded_pixels(layers[0].pixels, len(points)),
        parts=one_part(points, pitch_mm),
        noise_mm=math.sqrt(np.mean([layer.noise_mm**2 for layer in layers])),
        grain=float(np.mean([view.grain for view in views])),
        eye=xyz(np.mean([view.eye for view in moved], axis=0)),
        views=sum(view.views for view in views),
        layers=sum(layer.layers for layer in layers),
        seconds=sum(view.seconds for view in views),
    )


def _by_place(views: list[Scan]) -> list[list[Scan]]:
    """The views in groups, each taken by one camera from one place relative to the part."""
    groups: list[list[Scan]] = []
    for view in views:
        group = next((group for group in groups if _share_their_pixels(group[0], view)), None)
        if group is None:
            groups.append([view])
        else:
            group.append(view)
    return groups


def _share_their_pixels(first: Scan, second: Scan) -> bool:
    are_single = first.layers == 1 and second.layers == 1
    are_together = math.dist(first.eye, second.eye) < _SAME_PLACE_PITCHES * first.parts[0].pitch_mm
    return are_single and are_together and first.shape == second.shape


def _averaged(views: list[Scan]) -> Scan:
    """One view with the mean point of each pixel that at least half of these views have.

    Some of a camera's error stays with its pixels from frame to frame. Pooled views would pass that off as the shape
    of the part, whereas the noise of their mean can be measured anew.
    """
    first = views[0]
    if len(views) == 1:
        return first
    all_pixels = np.concatenate([view.pixels for view in views])
    all_points = np.concatenate([view.points for view in views])
    counts = np.bincount(all_pixels)
    pixels = np.flatnonzero(2 * counts >= len(views))
    if not len(pixels):
        raise InputError("bad_surface", "views that have the same travel show the part at different places")
    sums = [np.bincount(all_pixels, coordinate)[pixels] for coordinate in all_points.T]
    points = np.column_stack(sums) / counts[pixels, None]

    heights = np.full(first.shape, np.nan)
    heights.ravel()[pixels] = points[:, 2]
    measured_mm = measure_noise(heights, pixels, first.parts[0].pitch_mm).deviation_mm
    noise_mm = min(max(measured_mm, first.noise_mm / math.sqrt(len(views))), first.noise_mm)
    return replace(first, points=points, pixels=pixels, noise_mm=noise_mm)


def padded_pixels(pixels: Ints, point_count: int) -> Ints:
    """The `pixels` of a scan whose first points have these, and whose others are from later views."""
    return np.pad(pixels, (0, point_count - len(pixels)), constant_values=NO_PIXEL)


def one_part(points: Floats, pitch_mm: float) -> tuple[Part]:
    """The `parts` of a scan whose points all belong to one part."""
    members = slice(0, len(points))
    return (Part(members, pitch_mm),)
