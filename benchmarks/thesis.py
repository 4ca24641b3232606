"""The thesis's tables 6.1, 6.2 and C.1: e_l in mm and e_a in mm2 for a filled 36 x 12 mm word on real meshes."""

from functools import partial

import numpy as np
import trimesh

import curvemark
from benchmarks.tools import race, real_mesh, table
from tests.support import bench

PARTS = {"orange": ("ycb_orange.obj", {}), "mouse": ("mouse.stl", {"at": (32, 0), "rotate": 90})}


def run() -> None:
    word = curvemark.hatch(curvemark.text_pattern("FRESH", font="sans-bold"), bench.LINE, size=(36, 12))
    settings = [{"method": method} for method in ("none", "spline", "mesh")]
    settings += [{"method": "nurbs", "grid": count} for count in (10, 20, 30, 50, 100)]
    settings += [{"method": "nurbs", "grid": 10, "subintervals": count} for count in (10, 100)]
    rows = [[" ".join(f"{key} {value}" for key, value in own.items())[7:]] for own in settings]
    if not bench.DATA.is_dir():
        print("The sample meshes are absent.")
        return
    for file, place in PARTS.values():
        part = bench.surface(real_mesh(file))
        actions = [partial(curvemark.correct, part, word, bench.LINE, pose="as-is", **place, **own) for own in settings]
        for row, action, ms in zip(rows, actions, race(*actions, rounds=2), strict=True):
            errors = action().report.corrected
            row += [ms, errors.length_error_mm, errors.area_error_mm2]
    table(["method", *(f"{name} {figure}" for name in PARTS for figure in ("ms", "e_l", "e_a"))], rows)
    registration(real_mesh("mouse.stl"))


def registration(mouse: trimesh.Trimesh) -> None:
    """The mouse, shifted 5 mm and turned 15 degrees, under the flexx2's noise."""
    motion = trimesh.transformations.rotation_matrix(np.radians(15), [0, 0, 1])
    motion[:2, 3] = 3, 4
    model, lying, place = bench.surface(mouse), mouse.copy().apply_transform(motion), PARTS["mouse"][1]
    meant, misses, errors = curvemark.correct(model, bench.ticks(), bench.LINE, pose="as-is", **place).on_part, [], []
    for seed in range(10):
        scan = curvemark.scan_from_frame(bench.photograph(lying, seed=seed), bench.LINE)
        paths = curvemark.correct(scan, bench.ticks(), bench.LINE, model=model, **place).paths
        wanted = trimesh.transform_points(meant.points[meant.starts[:-1]], motion)
        misses.append(np.linalg.norm(bench.shoot(lying, paths.points[paths.starts[:-1]]) - wanted, axis=1).max())
        errors.append(bench.tick_errors(lying, paths).mean())
    table(["frames", "worst miss mm", "worst length error %"], [[10, float(max(misses)), float(max(errors))]])
