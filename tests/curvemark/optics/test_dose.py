"""The spot's speed over the surface, measured by firing the written file at the true part."""

import numpy as np
import pytest
import trimesh

import curvemark
from curvemark.fills.timing import move_speeds
from curvemark.optics.moving import aim_moving
from hardware.simulator.belt import Encoder, Motion
from hardware.simulator.laser import Laser, Start
from tests.support import bench
from tests.support.programs import BURNS

SPEED = 900
PARALLEL = curvemark.Line.parse({"head": {"pivot_x_mm": np.inf, "pivot_y_mm": np.inf}})


def band(part, even_dose, line=bench.LINE, size=(44, 4), **options):
    pen = {"mark_speed_mm_s": SPEED, "even_dose": even_dose}
    return curvemark.correct(bench.surface(part), bench.plate(*size), line, spacing=1, pen=pen, pose="as-is", **options)


def speeds_over(part, mark, format):
    """Over the first and over the second half of each move that is long enough for the file's resolution."""
    burns = BURNS[format](curvemark.to_format(mark.paths, format, bench.LINE))
    is_long = burns.lengths > 0.1
    starts, ends = burns.starts[is_long], burns.ends[is_long]
    first, middle, last = (bench.shoot(part, points) for points in (starts, (starts + ends) / 2, ends))
    half_seconds = (burns.lengths / burns.speeds)[is_long] / 2
    return np.linalg.norm([middle - first, last - middle], axis=2) / half_seconds


@pytest.mark.parametrize("format", BURNS)
@pytest.mark.parametrize("method", ["spline", "mesh", "nurbs"])
def test_an_even_dose_holds_within_each_move(format, method):
    part = bench.cylinder()
    mark = band(part, even_dose=True, method=method)
    assert speeds_over(part, mark, format) == pytest.approx(SPEED, rel=0.015)
    assert mark.report.dose_range_pct == pytest.approx((100, 100))


def test_without_it_the_spot_runs_half_as_fast_again_and_the_report_says_so():
    part = bench.cylinder()
    mark = band(part, even_dose=False)
    speeds = speeds_over(part, mark, "gcode")
    assert speeds.max() > 1.4 * SPEED
    assert mark.report.dose_range_pct == pytest.approx(100 * SPEED / np.array([speeds.max(), speeds.min()]), rel=0.05)


@pytest.mark.parametrize("stroke_deg", [0, 30, 90])
def test_on_a_slope_the_speed_is_the_closed_forms(stroke_deg):
    slope = np.radians(45)
    ramp = bench.block(80, 80, 4, top=0).apply_transform(trimesh.transformations.rotation_matrix(slope, (0, 1, 0)))
    mark = band(ramp, even_dose=True, line=PARALLEL, size=(10, 10), angle=stroke_deg)
    burns = BURNS["gcode"](curvemark.to_format(mark.paths, "gcode", PARALLEL))
    from_fall_line = np.arctan2(*(burns.ends - burns.starts).T[::-1])
    stretch = np.sqrt(1 + np.tan(slope) ** 2 * np.cos(from_fall_line) ** 2)
    assert burns.speeds == pytest.approx(SPEED / stretch, rel=2e-3)


def test_with_z_a_feed_is_along_the_whole_move_as_grbl_takes_it():
    gcode = curvemark.to_format(band(bench.cylinder(), True, PARALLEL).paths_with_z, "gcode", PARALLEL, with_z=True)
    assert BURNS["gcode"](gcode).speeds == pytest.approx(SPEED, rel=1e-3)


def test_the_marking_time_is_that_of_the_length_on_the_part():
    even, plain = (band(bench.cylinder(), even_dose) for even_dose in (True, False))
    longer_mm = even.on_part.length() - plain.paths.length()
    assert even.report.marking.time_s - plain.report.marking.time_s == pytest.approx(longer_mm / SPEED, rel=0.01)
    assert even.on_part.length() == pytest.approx(44 * len(even.paths), rel=2e-3)


def test_the_lines_own_pen_may_keep_an_even_dose():
    line = curvemark.Line.parse(bench.LINE.geometry() | {"pen": {"mark_speed_mm_s": SPEED, "even_dose": True}})
    part = bench.cylinder()
    mark = curvemark.correct(bench.surface(part), bench.plate(44, 4), line, spacing=1, pose="as-is")
    assert speeds_over(part, mark, "galvo20") == pytest.approx(SPEED, rel=0.015)


def test_each_move_keeps_its_speed_when_the_paths_are_reversed_or_cut():
    paths = band(bench.cylinder(), even_dose=True).paths
    forward, backward, cut = (
        np.delete(move_speeds(each, bench.LINE.pen), each.starts[:-1])
        for each in (paths, paths.reversed(), paths.subdivided(0.2))
    )
    assert backward == pytest.approx(forward[::-1])
    assert np.unique(cut.round(3)) == pytest.approx(np.unique(forward.round(3)), abs=2e-3)


def test_the_defocus_is_the_distance_from_the_focal_plane():
    drop = 25 * (1 - np.cos(22 / 25))
    assert band(bench.cylinder(top=20), False).report.defocus_range_mm == pytest.approx((20 - drop, 20), abs=0.02)
    assert band(bench.cylinder(top=2), False).report.defocus_range_mm == pytest.approx((0, drop - 2), abs=0.02)


class _NoWaiting:
    def time(self):
        return 1.0

    def sleep(self, seconds):
        pass


@pytest.mark.parametrize("tracks_belt", [False, True])
@pytest.mark.parametrize(("format", "pen"), [("gcode", "even_dose"), ("dxf", "mark_delay_us=3000")])
def test_on_the_fly_the_aim_follows_the_pens_pace(tracks_belt, format, pen):
    """The simulated laser keeps its own time. At the line pen's pace, the marks would be millimetres off."""
    line = curvemark.Line.parse(bench.LINE.geometry() | {"station": {"tracks_belt": tracks_belt}})
    part = bench.cylinder()
    pen = f"mark_speed_mm_s={SPEED},{pen}"
    mark = curvemark.correct(bench.surface(part), bench.plate(44, 4), line, spacing=1, pen=pen, pose="as-is")
    aimed = aim_moving(mark.on_part, line, offset=-12, speed=100)

    motion = Motion(0, ramp=500, ripple=0)
    motion.drive(0, 100)
    laser = Laser(line.pen, motion, _NoWaiting(), Encoder(counts_per_mm=50) if tracks_belt else None)
    burn = laser.mark("job", "part", curvemark.to_format(aimed.paths, format, line), Start())

    is_vertex = np.concatenate([np.arange(2 * len(path) - 1) % 2 == 0 for path in mark.paths])
    heights = mark.on_part.points[:, 2:]
    landed = burn.commanded[is_vertex] * (1 - heights / bench.PIVOTS)
    landed[:, 0] -= -12 + burn.belt[is_vertex] - motion.position(1.0)
    assert landed == pytest.approx(mark.on_part.points[:, :2], abs=0.01)
