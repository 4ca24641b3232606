"""Time and peak memory at ten times the usual size, over those at the usual size."""

import tracemalloc

import numpy as np
import trimesh

import curvemark
from benchmarks.support.tables import print_table
from benchmarks.support.timing import Action, median_ms_in_turns
from curvemark.surfaces.scans.frames import grid_from_depth
from tests.support import bench

RING_GRIDS = {1: (10, 4), 10: (32, 13)}  # columns and rows by scale, which make 40 and 416 rings

BALL_RADIUS_MM = 30
BALL_DEPTH_MM = 300  # from the camera to the ball's centre
BELT_DEPTH_MM = BALL_DEPTH_MM + BALL_RADIUS_MM
NOISE_MM = 2


def run() -> None:
    cases = {"pattern": pattern_case, "mesh": mesh_case, "frame": frame_case}
    rows = []
    for name, case in cases.items():
        usual = case(scale=1)
        large = case(scale=10)
        usual_ms, large_ms = median_ms_in_turns(usual, large, rounds=4)
        row = {
            "Ten times the": name,
            "usual ms": usual_ms,
            "time ratio": large_ms / usual_ms,
            "memory ratio": peak_bytes(large) / peak_bytes(usual),
        }
        rows.append(row)
    print_table(rows)


def pattern_case(scale: int) -> Action:
    """A correction of a pattern 36 mm wide, whose count of filled rings grows with the scale."""
    ball = bench.surface(bench.ball())
    columns, rows = RING_GRIDS[scale]
    radius = 14 / columns
    pitch = 36 / columns
    angles = np.linspace(0, 2 * np.pi, 40)
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    rings = [circle + pitch * np.array(cell) for cell in np.ndindex(columns, rows)]

    def correct() -> curvemark.Mark:
        pattern = curvemark.Pattern.from_polylines(rings)
        return curvemark.correct(ball, pattern, spacing=1 / columns)

    return correct


def mesh_case(scale: int) -> Action:
    """A correction on a mesh of a ball, whose count of triangles grows with the scale."""
    divisions = int(64 * scale**0.5)
    sphere = trimesh.creation.uv_sphere(BALL_RADIUS_MM, count=[divisions, divisions])
    ball = bench.standing(sphere)
    ticks = bench.ticks()

    def correct() -> curvemark.Mark:
        return curvemark.correct(bench.surface(ball), ticks, tilt=(90, 0, 0))

    return correct


def frame_case(scale: int) -> Action:
    """A correction on a frame of a ball, whose count of pixels grows with the scale."""
    frame = ball_frame(zoom=scale**0.5)
    ticks = bench.ticks()

    def correct() -> curvemark.Mark:
        return curvemark.correct(curvemark.scan_from_frame(frame), ticks)

    return correct


def ball_frame(zoom: float) -> np.ndarray:
    """A noisy frame, (height, width, 3) in metres, with the flexx2's view and `zoom` times its pixels each way."""
    height = int(bench.CAMERA_ROWS * zoom)
    width = int(bench.CAMERA_COLUMNS * zoom)
    focal_px = bench.CAMERA_FOCAL_PX * zoom
    rows, columns = np.indices((height, width))
    slope_squared = ((rows - height / 2) ** 2 + (columns - width / 2) ** 2) / focal_px**2

    # A pixel's ray meets the ball at the depths d for which a d^2 - 2 b d + c = 0. The camera sees the nearer one.
    a = 1 + slope_squared
    b = BALL_DEPTH_MM
    c = BALL_DEPTH_MM**2 - BALL_RADIUS_MM**2
    discriminant = b**2 - a * c
    nearer_root = (b - np.sqrt(np.abs(discriminant))) / a
    depth_mm = np.where(discriminant > 0, nearer_root, BELT_DEPTH_MM)

    depth_mm += np.random.default_rng(0).normal(0, NOISE_MM, depth_mm.shape)
    intrinsics = (focal_px, focal_px, width / 2, height / 2)
    return grid_from_depth(depth_mm / 1000, intrinsics)


def peak_bytes(action: Action) -> int:
    """The most memory that NumPy, Numba and Python hold for one call. What GEOS allocates is not counted."""
    tracemalloc.start()
    action()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
