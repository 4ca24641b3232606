"""A flat relief in layers, each filled back and forth. The pipeline lifts them along the part's normal."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from typing import cast as cast_type

import numpy as np
import shapely
from contourpy import LineType, contour_generator

from curvemark.config.line import Line
from curvemark.config.options import FillOptions, SurfaceOptions, TextureOptions
from curvemark.errors import InputError
from curvemark.fileio.reading import PathLike, read_bytes, reading
from curvemark.fileio.suffixes import MESH_SUFFIXES, PICTURE_SUFFIXES
from curvemark.fills.timing import marking
from curvemark.fills.zigzag import zigzag
from curvemark.numerics.arrays import Floats, lattice
from curvemark.paths import Paths
from curvemark.recipes.artwork import Artwork, Layer
from curvemark.report import FlatReport
from curvemark.surfaces.models.raycast import PARALLEL, cast
from curvemark.surfaces.models.section import layer_heights
from curvemark.surfaces.readers.load import read_surface

_MESH_PIXELS = 600  # along a tile
_MOST_PIXELS = 16_000_000
_MOST_LENGTH_MM = 2e6


def load_relief(path: PathLike, line: Line | None = None, **options: Any) -> Artwork:
    """A mesh or a height map in filled layers, for `correct`. The keywords are those of `TextureOptions`."""
    return read_relief(read_bytes(path), Path(path).name, TextureOptions.parse(options), line or Line())


def read_relief(data: bytes, name: str, options: TextureOptions, line: Line) -> Artwork:
    plain = FillOptions(size=options.size, spacing=options.spacing, angle=options.angle)
    if other := [key for key, value in plain if getattr(options, key) != value]:
        raise InputError("bad_option", f"a relief's layers are filled back and forth, so {other[0]} does not apply")
    with reading(name, "bad_pattern"):
        kind = Path(name).suffix.lower()
        if kind in MESH_SUFFIXES:
            heights, size, warnings = _from_mesh(data, name, line, options)
        elif kind in PICTURE_SUFFIXES:
            heights, size, warnings = *_from_picture(data, options), ()
        else:
            raise InputError("unknown_format", f"a relief is one of {' '.join(MESH_SUFFIXES + PICTURE_SUFFIXES)}")
    return slice_relief(heights, size, options, line, warnings)


def _from_mesh(data: bytes, name: str, line: Line, options: TextureOptions) -> tuple[Floats, Floats, tuple[str, ...]]:
    mesh = read_surface(data, name, line, SurfaceOptions(surface_units=options.pattern_units))
    vertices, faces = mesh.triangles()
    low, size = vertices.min(axis=0), np.ptp(vertices, axis=0)[:2]
    if not size.all():
        raise InputError("bad_pattern", "a relief lies flat in x and y, with its heights along z")
    counts = np.ceil(_MESH_PIXELS * size / size.max()).astype(int)
    plan = lattice(*((np.arange(n) + 0.5) / n * side for n, side in zip(counts, size, strict=True))) + low[:2]
    heights = np.nan_to_num(cast(vertices, faces, plan, PARALLEL), nan=low[2])
    return heights.reshape(counts), size, mesh.warnings


def _from_picture(data: bytes, options: TextureOptions) -> tuple[Floats, Floats]:
    from curvemark.patterns.pictures import read_lightness

    if options.size is None or options.relief_height is None:
        raise InputError("bad_option", "a height map has no scale of its own; give --size and --relief-height")
    heights = read_lightness(data)[::-1].T
    return heights, np.array(heights.shape, dtype=float)


def slice_relief(
    heights: Floats, size: Floats, options: TextureOptions, line: Line, warnings: tuple[str, ...] = ()
) -> Artwork:
    """`heights` has x along its first index, and covers one tile of `size`."""
    span, tiles = float(np.ptp(heights)), np.resize(options.tiles, 2)
    if not span > 0:
        raise InputError("empty_pattern", "the relief is flat")
    if heights.size * tiles.prod() > _MOST_PIXELS:
        raise InputError("too_large", f"the tiled relief has over {_MOST_PIXELS} pixels")
    whole = size * tiles
    if options.size:
        whole = whole * options.size / whole[: len(options.size)]
    depth = options.relief_height or span * float(whole[0] / (size[0] * tiles[0]))
    shares = (heights - heights.min()) / span
    # What the laser works: the material added, or what is cut away above the relief.
    work = depth * np.tile(shares if options.raised != options.invert else 1 - shares, tiles)
    levels = layer_heights(0, depth, options.layer_height)
    if len(levels) * whole.prod() / options.spacing > _MOST_LENGTH_MM:
        raise InputError("too_large", f"{len(levels)} layers at this spacing could exceed {_MOST_LENGTH_MM:.0f} mm")

    # The rim's pixels reach the very edge, and a moat just beyond it closes every contour.
    xs, ys = (
        np.concatenate([[-1e-9, 0], (np.arange(n) + 0.5) / n, [1, 1 + 1e-9]]) * side
        for n, side in zip(work.shape, whole, strict=True)
    )
    tracer = contour_generator(xs, ys, np.pad(np.pad(work, 1, "edge"), 1).T, line_type=LineType.Separate)
    fills, layers, count, base = [], [], 0, Paths.of([])
    for number, level in enumerate(levels):
        rings = Paths.of(cast_type(list[Floats], tracer.lines(level)))
        base = base if number else rings
        if len(rings):
            fills.append(zigzag(rings, options.spacing, options.angle + number * options.layer_turn)[0])
        if len(rings) and len(fills[-1]):
            layers.append(Layer(level if options.raised else -level, count, count + len(fills[-1])))
            count += len(fills[-1])
    if not layers:
        raise InputError("empty_pattern", "no fill line meets the relief; lower --spacing")
    if len(layers) < len(levels):
        warnings += (f"{len(levels) - len(layers)} of {len(levels)} layers are too narrow for a fill line",)
    paths, (width, height) = Paths.join(fills), whole.tolist()
    area = shapely.build_area(shapely.multilinestrings([shapely.linestrings(ring) for ring in base])).area
    report = FlatReport(
        (width, height), base.length(), area, {"zigzag": len(layers)}, marking(paths, line.pen), (), warnings
    )
    frame = Paths.of([[(0, 0), (width, 0), (width, height), (0, height), (0, 0)]])  # it keeps the relief's centre
    return Artwork(paths, report, base, frame, layers=tuple(layers))
