"""Compile or load every kernel, and import every reader, before a real part has to wait for it."""

from __future__ import annotations

import importlib

import numpy as np

import curvemark
from curvemark.optics.moving import aim_moving
from curvemark.surfaces.scans.frames import grid_from_depth

_READERS = (
    "curvemark.patterns.dxf.read",
    "curvemark.patterns.pictures",
    "curvemark.patterns.svg.read",
    "curvemark.surfaces.readers.load",
)


def _square() -> curvemark.Pattern:
    square = [(-5, -5), (5, -5), (5, 5), (-5, 5), (-5, -5)]
    return curvemark.Pattern.from_polylines([square, [(6, 0), (7, 0)], [(6, 1), (7, 1)]])


def _scan() -> curvemark.Surface:
    depth = np.full((80, 80), 0.3)
    depth[25:55, 25:55] = 0.28
    return curvemark.scan_from_frame(grid_from_depth(depth, (212, 212, 39.5, 39.5)))


def warm_up() -> None:
    """Mark a square on a slab, from its mesh and from a frame."""
    for reader in _READERS:
        importlib.import_module(reader)
    curvemark.hatch(curvemark.text_pattern("0"))
    curvemark.code_pattern("gs1-datamatrix", "(01)09506000134352")
    slab = curvemark.mesh_from_arrays([(-20, -20, 0), (20, -20, 0), (20, 20, 0), (-20, 20, 0)], [(0, 1, 2), (0, 2, 3)])
    for surface in (slab, _scan()):
        curvemark.to_dxf(curvemark.correct(surface, _square()).paths)


def warm_up_line(line: curvemark.Line) -> None:
    """What the controller runs: segmenting, aiming and writing."""
    if line.camera.kind != "none":
        _scan()
    paths = curvemark.Paths(np.eye(2, 3), np.array([0, 2]))
    curvemark.to_format(aim_moving(paths, line, 0.0, 1.0)[0], line.station.format, line, line.station.with_z)
