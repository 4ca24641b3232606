"""Whatever is asked, the answer is a refusal with a code or vectors that the head can draw."""

import numpy as np
import pytest

import curvemark
from curvemark import Line
from tests.support import bench, reliefs


@pytest.mark.parametrize("seed", range(4))
def test_no_accepted_mark_has_a_vector_that_is_not_finite_or_outside_the_field(seed):
    random, accepted = np.random.default_rng(seed), 0
    meshes = [reliefs.part(seed), bench.ball(random.uniform(12, 50)), bench.block(60, 50, 8)]
    parts = [*map(bench.surface, meshes), curvemark.scan_from_frame(bench.photograph(meshes[1], seed=seed))]
    for _ in range(60):
        head = {"field_mm": random.uniform(20, 90), "pivot_x_mm": random.choice([90, 316, -400, np.inf])}
        if random.random() < 0.3:
            head["distortion"] = random.normal(0, 0.2, (2, 9)).tolist()
        pattern = curvemark.Pattern.from_polylines([random.normal(size=(5, 2))[[0, 1, 2, 3, 4, 0]]])
        options = {
            "size": 10 ** random.uniform(-0.5, 1.7),
            "method": str(random.choice(["auto", "spline", "mesh", "nurbs", "none"])),
            "fill": str(random.choice(["none", "zigzag", "contour"])),
            "pose": str(random.choice(["auto", "as-is"])),
            "at": random.normal(0, 7, 2).tolist(),
            "tilt": (random.normal(0, 15, 3) * (random.random() < 0.3)).tolist(),
            "rotate": random.uniform(0, 360),
            "spacing": 0.4,
        }
        try:
            mark = curvemark.correct(parts[random.integers(4)], pattern, Line.parse({"head": head}), **options)
        except curvemark.CurvemarkError:
            continue
        accepted += 1
        assert (np.abs(mark.paths.points) <= head["field_mm"] / 2).all()
        assert (np.abs(mark.on_part.points[:, 2]) <= 25).all()
        assert np.isfinite(mark.report.corrected.mean_strain_pct)
    assert 10 < accepted < 60
