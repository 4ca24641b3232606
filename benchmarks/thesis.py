"""The thesis's tables 6.1, 6.2 and C.1, for a filled word of 36 x 12 mm on real meshes.

e_l is the length error in mm, and e_a is the area error in mm2.
"""

from functools import partial

import numpy as np
import trimesh

import curvemark
from benchmarks.support.meshes import MOUSE_PLACEMENT, real_mesh
from benchmarks.support.tables import Row, print_table
from benchmarks.support.timing import median_ms_in_turns
from tests.support import bench

# Each row's name, and its options of `correct`.
METHODS = {
    "none": {"method": "none"},
    "spline": {"method": "spline"},
    "mesh": {"method": "mesh"},
    "nurbs grid 10": {"method": "nurbs", "grid": 10},
    "nurbs grid 20": {"method": "nurbs", "grid": 20},
    "nurbs grid 30": {"method": "nurbs", "grid": 30},
    "nurbs grid 50": {"method": "nurbs", "grid": 50},
    "nurbs grid 100": {"method": "nurbs", "grid": 100},
    "nurbs grid 10 subintervals 10": {"method": "nurbs", "grid": 10, "subintervals": 10},
    "nurbs grid 10 subintervals 100": {"method": "nurbs", "grid": 10, "subintervals": 100},
}
REGISTRATION_FRAMES = 10


def run() -> None:
    text = curvemark.text_pattern("FRESH", font="sans-bold")
    word = curvemark.hatch(text, bench.LINE, size=(36, 12))
    if not bench.DATA.is_dir():
        print("The sample meshes are absent.")
        return
    on_orange = compare_methods(word, "orange", real_mesh("ycb_orange.obj"), placement={})
    on_mouse = compare_methods(word, "mouse", real_mesh("mouse.stl"), MOUSE_PLACEMENT)
    rows = [{"method": method, **on_orange[method], **on_mouse[method]} for method in METHODS]
    print_table(rows)
    print_table([measure_registration(real_mesh("mouse.stl"))])


def compare_methods(
    word: curvemark.Artwork, part_name: str, mesh: trimesh.Trimesh, placement: dict[str, object]
) -> dict[str, Row]:
    """The time and the two errors of each method on one part, by the method's name."""
    surface = bench.surface(mesh)
    correct_word = partial(curvemark.correct, surface, word, bench.LINE, pose="as-is", **placement)
    corrections = [partial(correct_word, **options) for options in METHODS.values()]
    times_ms = median_ms_in_turns(*corrections, rounds=2)

    cells = {}
    for method, correct, time_ms in zip(METHODS, corrections, times_ms, strict=True):
        errors = correct().report.corrected
        cells[method] = {
            f"{part_name} ms": time_ms,
            f"{part_name} e_l": errors.length_error_mm,
            f"{part_name} e_a": errors.area_error_mm2,
        }
    return cells


def measure_registration(mouse: trimesh.Trimesh) -> Row:
    """How true the mark lands when the mouse is shifted 5 mm, turned 15 degrees and posed by one noisy frame."""
    motion = trimesh.transformations.rotation_matrix(np.radians(15), [0, 0, 1])
    motion[:2, 3] = (3, 4)  # the shift along x and y
    moved_mouse = mouse.copy().apply_transform(motion)
    model = bench.surface(mouse)

    # Each stroke should start where it does on the model, moved with the part.
    on_model = curvemark.correct(model, bench.ticks(), bench.LINE, pose="as-is", **MOUSE_PLACEMENT).on_part
    wanted_starts = trimesh.transform_points(first_points(on_model), motion)

    misses_mm = []
    length_errors = []
    for seed in range(REGISTRATION_FRAMES):
        frame = bench.photograph(moved_mouse, seed=seed)
        scan = curvemark.scan_from_frame(frame, bench.LINE)
        paths = curvemark.correct(scan, bench.ticks(), bench.LINE, model=model, **MOUSE_PLACEMENT).paths
        landed_starts = bench.shoot(moved_mouse, first_points(paths))
        distances = np.linalg.norm(landed_starts - wanted_starts, axis=1)
        misses_mm.append(distances.max())
        length_errors.append(bench.tick_errors(moved_mouse, paths).mean())
    return {
        "frames": REGISTRATION_FRAMES,
        "worst miss mm": float(max(misses_mm)),
        "worst length error %": float(max(length_errors)),
    }


def first_points(paths: curvemark.Paths) -> np.ndarray:
    """The first point of each path."""
    return paths.points[paths.starts[:-1]]
