"""Time and peak memory at ten times the usual size, over those at the usual size."""

import tracemalloc

import numpy as np
import trimesh

import curvemark
from benchmarks.tools import race, table
from curvemark.surfaces.scans.frames import grid_from_depth
from tests.support import bench


def pattern(scale: int):
    angles, part = np.linspace(0, 2 * np.pi, 40), bench.surface(bench.ball())
    columns, rows = (10, 4) if scale == 1 else (32, 13)
    circle = 14 / columns * np.column_stack([np.cos(angles), np.sin(angles)])
    rings = [circle + 36 / columns * np.array(place) for place in np.ndindex(columns, rows)]
    return lambda: curvemark.correct(part, curvemark.Pattern.from_polylines(rings), spacing=1 / columns)


def mesh(scale: int):
    ball, ticks = bench.standing(trimesh.creation.uv_sphere(30, count=[int(64 * scale**0.5)] * 2)), bench.ticks()
    return lambda: curvemark.correct(bench.surface(ball), ticks, tilt=(90, 0, 0))


def frame(scale: int):
    zoom, ticks = scale**0.5, bench.ticks()
    shape = np.array([172 * zoom, 224 * zoom], int)
    squares = ((np.indices(shape).T - shape / 2).T ** 2).sum(axis=0) / (212 * zoom) ** 2
    inside = 300**2 - (1 + squares) * (300**2 - 30**2)
    depth = np.where(inside > 0, (300 - np.sqrt(np.abs(inside))) / (1 + squares), 330)
    depth += np.random.default_rng(0).normal(0, 2, shape)
    grid = grid_from_depth(depth / 1000, (212 * zoom, 212 * zoom, shape[1] / 2, shape[0] / 2))
    return lambda: curvemark.correct(curvemark.scan_from_frame(grid), ticks)


def peak(action) -> float:
    """What NumPy, Numba and Python allocate; GEOS is not counted."""
    tracemalloc.start()
    action()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def run() -> None:
    rows = []
    for case in (pattern, mesh, frame):
        usual, large = case(1), case(10)
        first, second = race(usual, large, rounds=4)
        rows.append([case.__name__, first, second / first, peak(large) / peak(usual)])
    table(["Ten times the", "usual ms", "time ratio", "memory ratio"], rows)
