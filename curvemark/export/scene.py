"""A mark on its part as plain numbers, small enough for a browser to draw."""

from __future__ import annotations

from typing import Any

import numpy as np

from curvemark.fills.footprint import Footprint
from curvemark.mapping.measures import landed_pieces
from curvemark.mark import Mark
from curvemark.numerics.arrays import Floats, Ints
from curvemark.surfaces.surface import Surface

_MOST_FACES = 6000  # a part with more is simplified, by merging its vertices in cubes
_CUBES_ALONG_PART = 44
_WELD_MM = 1e-4  # the cubes for a part with fewer faces, which merge only vertices that coincide
_PIECE_CELLS = 2  # the longest piece of a line, in cells of the footprint
_MOST_PIECES = 12_000
_DECIMALS = 2


def part_scene(surface: Surface) -> dict[str, Any]:
    """A part as two flat lists: `vertices` has x, y and z of each in mm, and `faces` three vertex numbers of each."""
    vertices, faces = _without_unused_vertices(*surface.triangles())
    if len(faces) > _MOST_FACES:
        longest_side = float(np.ptp(vertices, axis=0).max())
        cube_mm = longest_side / _CUBES_ALONG_PART
    else:
        cube_mm = _WELD_MM
    vertices, faces = _merge_vertices(vertices, faces, cube_mm)
    return {"vertices": _rounded_list(vertices), "faces": faces.ravel().tolist()}


def mark_scene(mark: Mark) -> dict[str, Any]:
    """All that `part_scene` gives, with the mark as `uncorrected` and `corrected`, the spot's size and the report.

    Each version of the mark has two flat lists: `lines` has x, y and z of both ends of each short piece, and
    `strain` has each piece's strain in %.
    """
    scene = mark._scene
    footprint = scene.footprint
    content = part_scene(scene.surface)
    middles, vectors = _pieces_to_draw(footprint)
    for name, warp, landing in zip(("uncorrected", "corrected"), scene.warps, scene.landings, strict=True):
        lines = landed_pieces(middles, vectors, warp, scene.mapped, scene.head)
        on_part = np.isfinite(lines).all(axis=(1, 2))
        cell_strains = footprint.spread(landing.strain).ravel()
        strain = cell_strains[footprint.cell_of(middles[on_part])]
        content[name] = {"lines": _rounded_list(lines[on_part]), "strain": _rounded_list(100 * strain)}
    content["spot_mm"] = scene.head.spot_mm
    content["report"] = mark.report.to_dict()
    return content


def _without_unused_vertices(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    used, renumbered = np.unique(faces, return_inverse=True)
    return vertices[used], renumbered.reshape(-1, 3)


def _merge_vertices(vertices: Floats, faces: Ints, cube_mm: float) -> tuple[Floats, Ints]:
    """Replace the vertices in each cube of a grid with their mean. Faces that then repeat or collapse are dropped."""
    _, cube_of_vertex = np.unique(np.rint(vertices / cube_mm), axis=0, return_inverse=True)
    cube_of_vertex = cube_of_vertex.ravel()
    counts = np.bincount(cube_of_vertex)
    means = [np.bincount(cube_of_vertex, coordinate) / counts for coordinate in vertices.T]

    faces = np.unique(np.sort(cube_of_vertex[faces], axis=1), axis=0)
    has_three_vertices = (np.diff(faces, axis=1) > 0).all(axis=1)
    return np.column_stack(means), faces[has_three_vertices]


def _pieces_to_draw(footprint: Footprint) -> tuple[Floats, Floats]:
    """The middles and the vectors, each (n, 2), of short pieces of the paths.

    If the paths have too many, some of the outlines' pieces stand for them.
    """
    longest = _PIECE_CELLS * footprint.cell.max()
    middles, vectors = footprint.paths.pieces(longest)
    if len(middles) <= _MOST_PIECES:
        return middles, vectors
    stride = len(middles) // _MOST_PIECES + 1
    middles, vectors = footprint.outlines.pieces(longest)
    return middles[::stride], vectors[::stride]


def _rounded_list(values: Floats) -> list[float]:
    return list(values.round(_DECIMALS).ravel().tolist())
