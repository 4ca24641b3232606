"""A mark on its part as plain numbers, small enough for a browser to draw."""

from __future__ import annotations

from typing import Any

import numpy as np

from curvemark.mapping.measures import landed_pieces
from curvemark.mark import Mark
from curvemark.numerics.arrays import Floats
from curvemark.surfaces.surface import Surface

_MOST_FACES = 6000
_CLUSTERS = 44  # along the part, when it has more faces than that
_MOST_PIECES = 12_000


def part_scene(surface: Surface) -> dict[str, Any]:
    """`vertices` as x, y, z in a row, and `faces` as three indices in a row."""
    vertices, faces = surface.triangles()
    used, faces = np.unique(faces, return_inverse=True)
    vertices, faces = vertices[used], faces.reshape(-1, 3)
    size = float(np.ptp(vertices, axis=0).max()) / _CLUSTERS if len(faces) > _MOST_FACES else 1e-4
    cluster = np.unique(np.rint(vertices / size), axis=0, return_inverse=True)[1].ravel()
    merged = np.column_stack([np.bincount(cluster, axis) / np.bincount(cluster) for axis in vertices.T])
    faces = np.unique(np.sort(cluster[faces], axis=1), axis=0)
    return {"vertices": _flat(merged), "faces": faces[(np.diff(faces, axis=1) > 0).all(axis=1)].ravel().tolist()}


def mark_scene(mark: Mark) -> dict[str, Any]:
    """Also, for `uncorrected` and `corrected`: short `lines` as two points in a row, and each one's `strain` in %."""
    scene, content = mark._scene, part_scene(mark._scene.surface)
    footprint = scene.footprint
    middles, vectors = footprint.paths.pieces(2 * footprint.cell.max())
    if len(middles) > _MOST_PIECES:
        middles, vectors = (
            pieces[:: len(middles) // _MOST_PIECES + 1]
            for pieces in footprint.outlines.pieces(2 * footprint.cell.max())
        )
    for name, warp, landing in zip(("uncorrected", "corrected"), scene.warps, scene.landings, strict=True):
        lines = landed_pieces(middles, vectors, warp, scene.mapped, scene.head)
        seen = np.isfinite(lines).all(axis=(1, 2))
        strain = footprint.spread(landing.strain).ravel()[footprint.cell_of(middles[seen])]
        content[name] = {"lines": _flat(lines[seen]), "strain": _flat(100 * strain)}
    return {**content, "spot_mm": scene.head.spot_mm, "report": mark.report.to_dict()}


def _flat(values: Floats) -> list[float]:
    return list(values.round(2).ravel().tolist())
