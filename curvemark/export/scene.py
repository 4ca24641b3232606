"""A mark on its part as plain numbers, small enough for a browser to draw."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from curvemark.fills.footprint import Footprint
from curvemark.mapping.measures import landed_pieces
from curvemark.mark import Mark, Scene
from curvemark.numerics.arrays import Floats, Ints, turn
from curvemark.paths import Paths
from curvemark.recipes.artwork import Artwork
from curvemark.report import PartReport
from curvemark.surfaces.surface import Surface

_MOST_FACES = 6000  # a part with more is simplified, by merging its vertices in cubes
_CUBES_ALONG_PART = 44
# A model keeps more, since a mark is placed by clicking on its features. A scan's detail is mostly noise.
_MOST_FACES_OF_MODEL = 30_000
_CUBES_ALONG_MODEL = 90
_CUBES_ALONG_TRAY = 80
_WELD_MM = 1e-4  # the cubes for a part with fewer faces, which merge only vertices that coincide
_PIECE_CELLS = 2  # the longest piece of a line, in cells of the footprint
_MOST_PIECES = 12_000
_LEAST_PIECES = 3000  # that each part of a tray may have all the same
_DECIMALS = 2
_OUTLINE_SHARE = 1e-3  # of an element's longer side: how far its drawn outline may stray


def part_scene(surface: Surface, cubes: int = _CUBES_ALONG_PART) -> dict[str, Any]:
    """A part as two flat lists: `vertices` has x, y and z of each in mm, and `faces` three vertex numbers of each."""
    vertices, faces = _without_unused_vertices(*surface.triangles())
    most_faces = _MOST_FACES
    if surface.kind == "mesh":
        most_faces = _MOST_FACES_OF_MODEL
        cubes = _CUBES_ALONG_MODEL
    if len(faces) > most_faces:
        longest_side = float(np.ptp(vertices, axis=0).max())
        cube_mm = longest_side / cubes
    else:
        cube_mm = _WELD_MM
    vertices, faces = _merge_vertices(vertices, faces, cube_mm)
    return {"vertices": _rounded_list(vertices), "faces": faces.ravel().tolist()}


def tray_scene(surface: Surface, parts: tuple[PartReport, ...]) -> dict[str, Any]:
    """All that `part_scene` gives for the parts of a tray, and under `parts` their entries as in a report."""
    return {**part_scene(surface, _CUBES_ALONG_TRAY), "parts": [part.to_dict() for part in parts]}


def mark_scene(mark: Mark) -> dict[str, Any]:
    """All that `part_scene` gives, with the mark as `uncorrected` and `corrected`, the spot's size and the report.

    Each version of the mark has two flat lists: `lines` has x, y and z of both ends of each short piece, and
    `strain` has each piece's strain in %. For a tray they hold every part's mark.
    """
    surface = mark._scene.surface
    content = tray_scene(surface, mark.report.parts) if mark._parts else part_scene(surface)
    marks = mark._parts or (mark,)
    for version, name in enumerate(("uncorrected", "corrected")):
        drawn = [_landed_lines(one._scene, version, _MOST_PIECES // len(marks)) for one in marks]
        lines, strain = (np.concatenate(arrays) for arrays in zip(*drawn, strict=True))
        content[name] = {"lines": _rounded_list(lines), "strain": _rounded_list(100 * strain)}
    content["spot_mm"] = mark._scene.head.spot_mm
    content["report"] = mark.report.to_dict()
    return content


def element_scene(artwork: Artwork, rotate_deg: float) -> dict[str, Any]:
    """One element of a flat layout, which is turned by `rotate_deg`. All lengths are in mm.

    `box` is its left, bottom, right and top, and `width` what it measures along its own x axis. `rings` and `strokes`
    have a flat list of x and y for each closed and each open line.
    """
    left, bottom, right, top = artwork.outlines.bounds()
    tolerance = _OUTLINE_SHARE * max(right - left, top - bottom)
    along_own_x = artwork.outlines.points[:, :2] @ turn(rotate_deg)[0]
    return {
        "box": [left, bottom, right, top],
        "width": float(np.ptp(along_own_x)),
        "rings": _simplified(artwork.boundary, tolerance),
        "strokes": _simplified(artwork.strokes, tolerance),
    }


def _simplified(paths: Paths, tolerance: float) -> list[list[float]]:
    lines = [
        shapely.LineString(paths.points[start:end, :2]) for start, end in pairwise(paths.starts) if end > start + 1
    ]
    return [_rounded_list(shapely.get_coordinates(line.simplify(tolerance))) for line in lines]


def _landed_lines(scene: Scene, version: int, most_pieces: int) -> tuple[Floats, Floats]:
    """The ends, (n, 2, 3), and the strain, (n,), of short pieces of the uncorrected mark (0) or the corrected (1)."""
    footprint = scene.footprint
    middles, vectors = _pieces_to_draw(footprint, max(most_pieces, _LEAST_PIECES))
    lines = landed_pieces(middles, vectors, scene.warps[version], scene.mapped, scene.head)
    on_part = np.isfinite(lines).all(axis=(1, 2))
    cell_strains = footprint.spread(scene.landings[version].strain).ravel()
    return lines[on_part], cell_strains[footprint.cell_of(middles[on_part])]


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


def _pieces_to_draw(footprint: Footprint, most_pieces: int) -> tuple[Floats, Floats]:
    """The middles and the vectors, each (n, 2), of short pieces of the paths.

    If the paths have too many, some of the outlines' pieces stand for them.
    """
    longest = _PIECE_CELLS * footprint.cell.max()
    middles, vectors = footprint.paths.pieces(longest)
    if len(middles) <= most_pieces:
        return middles, vectors
    stride = len(middles) // most_pieces + 1
    middles, vectors = footprint.outlines.pieces(longest)
    return middles[::stride], vectors[::stride]


def _rounded_list(values: Floats) -> list[float]:
    return list(values.round(_DECIMALS).ravel().tolist())
