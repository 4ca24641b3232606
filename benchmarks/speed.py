"""A raw flexx2 frame to checked vectors, beside ten iterations of libigl's SLIM on the mark's footprint alone."""

from functools import partial

import igl
import numpy as np

import curvemark
from benchmarks.support.tables import Row, print_table
from benchmarks.support.timing import Action, median_ms_in_turns
from tests.support import bench

BALL_RADIUS_MM = 30
SLIM_ITERATIONS = 10

# SLIM's mesh has about one vertex a millimetre.
VERTICES_ALONG_X = 40
VERTICES_ALONG_Y = 14


def run() -> None:
    frame = bench.photograph(bench.ball(BALL_RADIUS_MM))
    pattern = bench.ticks(39, 13)

    def correct(**options: object) -> curvemark.Mark:
        scan = curvemark.scan_from_frame(frame, bench.LINE)
        return curvemark.correct(scan, pattern, bench.LINE, **options)

    print_table([beside_slim("Curvemark ms", correct, rounds=60)])
    print_table([beside_slim("Method nurbs ms", partial(correct, method="nurbs"), rounds=30)])
    timings = [correct().report.timings_ms for _ in range(100)]
    print_table([median_by_stage(timings)])


def beside_slim(heading: str, correct: Action, rounds: int) -> Row:
    """The time of a correction, under this heading, and that of SLIM."""
    correct_ms, slim_ms = median_ms_in_turns(correct, slim_solver(), rounds=rounds)
    return {heading: correct_ms, "SLIM ms": slim_ms, "Ratio": correct_ms / slim_ms}


def median_by_stage(timings: list[dict[str, float]]) -> Row:
    """The median milliseconds of each stage, from the timings in many reports."""
    row = {}
    for stage in timings[0]:
        times_ms = [timing[stage] for timing in timings]
        row[f"{stage} ms"] = float(np.median(times_ms))
    return row


def slim_solver() -> Action:
    """A function that flattens the piece of the ball under the mark with SLIM, starting from its view from above."""
    along_x = np.linspace(-18.5, 18.5, VERTICES_ALONG_X)
    along_y = np.linspace(-6.5, 6.5, VERTICES_ALONG_Y)
    x = np.repeat(along_x, VERTICES_ALONG_Y)
    y = np.tile(along_y, VERTICES_ALONG_X)
    z = np.sqrt(BALL_RADIUS_MM**2 - x * x - y * y)
    vertices = np.column_stack([x, y, z])
    flat = np.column_stack([x, y])
    faces = grid_faces()
    energy = igl.MappingEnergyType.SYMMETRIC_DIRICHLET
    pinned_vertices = np.zeros(1, np.int32)
    pin_weight = 0.0

    def solve() -> object:
        pinned_positions = flat[:1].copy()
        problem = igl.slim_precompute(vertices, faces, flat, energy, pinned_vertices, pinned_positions, pin_weight)
        return igl.slim_solve(problem, SLIM_ITERATIONS)

    return solve


def grid_faces() -> np.ndarray:
    """Two triangles for each cell of SLIM's mesh, (n, 3). Its vertices are numbered with y running fastest."""
    numbers = np.arange(VERTICES_ALONG_X * VERTICES_ALONG_Y).reshape(VERTICES_ALONG_X, VERTICES_ALONG_Y)
    lower_left = numbers[:-1, :-1].ravel()
    lower_right = numbers[1:, :-1].ravel()
    upper_left = numbers[:-1, 1:].ravel()
    upper_right = numbers[1:, 1:].ravel()
    below_diagonal = np.column_stack([lower_left, lower_right, upper_right])
    above_diagonal = np.column_stack([lower_left, upper_right, upper_left])
    return np.concatenate([below_diagonal, above_diagonal])
