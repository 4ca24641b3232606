"""Mean length error in % of 300 strokes over 39 x 13 mm, fired at the true mesh. Ten frames a part."""

import numpy as np

import curvemark
from benchmarks.tools import real_mesh, table
from tests.support import bench


def run() -> None:
    pattern = bench.ticks(39, 13)
    parts = {
        "ball, radius 30 mm": (bench.ball(), {"at": (0, 0)}),
        "cylinder, radius 25 mm": (bench.cylinder(), {"at": (0, 0)}),
        "YCB orange": (real_mesh("ycb_orange.obj"), {"at": (0, 0)}),
        "YCB lemon": (real_mesh("ycb_lemon.obj"), {"at": (0, 0)}),
        "mouse": (real_mesh("mouse.stl"), {"at": (32, 0), "rotate": 90}),
    }

    def row(name, mesh, place):
        def error(surface, **options):
            mark = curvemark.correct(surface, pattern, bench.LINE, pose="as-is", **place, **options)
            return float(bench.tick_errors(mesh, mark.paths).mean())

        frames = [error(curvemark.scan_from_frame(bench.photograph(mesh, seed=seed))) for seed in range(10)]
        return name, error(bench.surface(mesh), method="none"), error(bench.surface(mesh)), float(np.mean(frames))

    table(["Part", "Uncorrected", "From the mesh", "From one frame"], (row(n, *p) for n, p in parts.items() if p[0]))
