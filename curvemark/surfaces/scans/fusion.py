"""Several views of one part as one scan, and that scan as bytes."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from curvemark.errors import InputError
from curvemark.numerics.arrays import xyz
from curvemark.surfaces.scans.scan import Part, Scan
from curvemark.surfaces.surface import Surface


def alone(scan: Scan, part: Part) -> Scan:
    """One part without its neighbours."""
    points = scan.points[part.members]
    return replace(
        scan, points=points, pixels=scan.pixels[part.members], parts=(Part(slice(0, len(points)), part.pitch_mm),)
    )


def fuse(scans: Sequence[Surface], travels: Sequence[float]) -> Scan:
    """The first part of each scan, moved along x by its `travels` entry in mm, as one.

    The points are pooled and not averaged, so the fit weighs each alike and the noise falls with their number.
    """
    views = [alone(scan, scan.parts[0]) for scan in scans if isinstance(scan, Scan)]
    if not views or not len(views) == len(scans) == len(travels):
        raise InputError("bad_surface", "fusing takes scans, and one travel for each")
    points = np.concatenate(
        [view.points + np.array([travel, 0, 0]) for view, travel in zip(views, travels, strict=True)]
    )
    return replace(
        views[0],  # whose pixels draw the part in a picture
        points=points,
        parts=(Part(slice(0, len(points)), float(np.mean([view.parts[0].pitch_mm for view in views]))),),
        noise_mm=float(np.mean([view.noise_mm for view in views])),
        eye=xyz(np.mean([view.eye for view in views], axis=0) + np.array([np.mean(travels), 0, 0])),
        views=sum(view.views for view in views),
        seconds=sum(view.seconds for view in views),
    )


def pack_scan(scan: Scan) -> bytes:
    """A fused scan as an .npz file."""
    facts = [scan.parts[0].pitch_mm, scan.noise_mm, scan.seconds, scan.views, *scan.eye]
    file = io.BytesIO()
    np.savez(file, points=scan.points.astype("<f4"), pixels=scan.pixels.astype("<i4"), shape=scan.shape, facts=facts)
    return file.getvalue()


def unpack_scan(data: bytes) -> Scan:
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        points, (pitch, noise, seconds, views, x, y, z) = arrays["points"].astype(float), arrays["facts"].tolist()
        part = Part(slice(0, len(points)), pitch)
        return Scan(
            points,
            arrays["pixels"].astype(np.int64),
            tuple(arrays["shape"].tolist()),
            (part,),
            noise,
            seconds=seconds,
            views=int(views),
            eye=(x, y, z),
        )
