"""Compile or load every kernel, and import every reader, before a real part has to wait for it."""

from __future__ import annotations

import importlib

import numpy as np

import curvemark
from curvemark.surfaces.frames import grid_from_depth

_READERS = (
    "curvemark.patterns.dxf",
    "curvemark.patterns.raster",
    "curvemark.patterns.svg.read",
    "curvemark.surfaces.load",
)


def warm_up() -> None:
    """Mark a square on a slab, from its mesh and from a frame."""
    for reader in _READERS:
        importlib.import_module(reader)
    square = [(-5, -5), (5, -5), (5, 5), (-5, 5), (-5, -5)]
    pattern = curvemark.Pattern.from_polylines([square, [(6, 0), (7, 0)], [(6, 1), (7, 1)]])
    slab = curvemark.mesh_from_arrays([(4 * x, 4 * y, 0) for x, y in square[:4]], [(0, 1, 2), (0, 2, 3)])
    curvemark.hatch(curvemark.text_pattern("0"))
    curvemark.code_pattern("gs1-datamatrix", "(01)09506000134352")
    depth = np.full((80, 80), 0.3)
    depth[25:55, 25:55] = 0.28
    for surface in (slab, curvemark.scan_from_frame(grid_from_depth(depth, (212, 212, 39.5, 39.5)))):
        curvemark.to_dxf(curvemark.correct(surface, pattern).paths)
