"""A raw flexx2 frame to checked vectors, beside ten iterations of libigl's SLIM on the mark's footprint alone."""

import igl
import numpy as np

import curvemark
from benchmarks.tools import race, table
from tests.support import bench


def slim_solver():
    """Flattens a 40 x 14 grid on the ball, about one vertex a millimetre."""
    x, y = np.mgrid[-18.5:18.5:40j, -6.5:6.5:14j].reshape(2, -1)
    corner = np.arange(40 * 14).reshape(40, 14)[:-1, :-1].ravel()
    faces = np.concatenate([corner[:, None] + np.array([0, 14, 15]), corner[:, None] + np.array([0, 15, 1])])
    vertices, flat = np.column_stack([x, y, np.sqrt(30**2 - x * x - y * y)]), np.column_stack([x, y])
    energy, pinned = igl.MappingEnergyType.SYMMETRIC_DIRICHLET, np.zeros(1, np.int32)
    return lambda: igl.slim_solve(igl.slim_precompute(vertices, faces, flat, energy, pinned, flat[:1].copy(), 0.0), 10)


def run() -> None:
    frame, pattern = bench.photograph(bench.ball()), bench.ticks(39, 13)

    def ours(**options):
        return curvemark.correct(curvemark.scan_from_frame(frame, bench.LINE), pattern, bench.LINE, **options)

    mine, slim = race(ours, slim_solver(), rounds=60)
    table(["Curvemark ms", "SLIM ms", "Ratio"], [[mine, slim, mine / slim]])
    thesis, slim = race(lambda: ours(method="nurbs"), slim_solver(), rounds=30)
    table(["Method nurbs ms", "SLIM ms", "Ratio"], [[thesis, slim, thesis / slim]])
    stages = [ours().report.timings_ms for _ in range(100)]
    table([f"{stage} ms" for stage in stages[0]], [[float(np.median([s[key] for s in stages])) for key in stages[0]]])
