"""Marks fired at the true surface, and compared with closed forms."""

import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

import curvemark
from tests.support import bench
from tests.support.bench import LINE, ball, block, cylinder, surface, tick_errors, ticks

ARROW = [np.array([(-16, -5), (-16, 7), (16, 7), (9, 1.0)]), np.array([(-12, -7), (16, -2.0)])]


def as_is(mesh, pattern, line=LINE, **options):
    return curvemark.correct(surface(mesh), pattern, line, pose="as-is", **options)


def distance(paths, expected):
    got, want = (np.concatenate([bench.along(p, 8000) for p in group]) for group in (paths, expected))
    return max(KDTree(want).query(got)[0].max(), KDTree(got).query(want)[0].max())


def wrapped(flat, radius, x, y, rotate):
    """Where a flat path lies on `cylinder(radius)` if its origin is at station x, y."""
    start, turn = np.arcsin(x / radius), np.radians(rotate)
    heading = np.arctan2(np.sin(turn), np.cos(turn) / np.cos(start))  # on the unrolled sheet
    s, t = (bench.along(flat, 2000) @ [[np.cos(heading), np.sin(heading)], [-np.sin(heading), np.cos(heading)]]).T
    angle = start + s / radius
    return np.column_stack([radius * np.sin(angle), y + t, 10 - radius * (1 - np.cos(angle))])


@pytest.mark.parametrize(("x", "y", "rotate"), [(0, 0, 0), (0, 20, 90), (5, -12, 35), (-6, 3, 200)])
def test_a_cylinder_is_unrolled_exactly(x, y, rotate):
    mark = as_is(cylinder(25), curvemark.Pattern.from_polylines(ARROW), at=(x, y), rotate=rotate)
    on_part = [wrapped(path, 25, x, y, rotate) for path in ARROW]
    assert distance(mark.paths, [p[:, :2] / (1 - p[:, 2:] / bench.PIVOTS) for p in on_part]) < 0.012
    assert mark.report.corrected.worst_strain_pct < 0.15


def test_a_raised_plane_is_scaled_by_the_pivots():
    mark = as_is(block(150, 150, 5, top=20), bench.plate(40, 20), fill="none", at=(10, -5))
    assert distance(mark.paths, [bench.rectangle(40, 20, 10, -5) / (1 - 20 / bench.PIVOTS)]) < 0.009
    assert len(mark.paths.points) == 5  # straight lines are not split


def test_a_parallel_beam_drops_z():
    line = curvemark.Line.parse({"head": {"pivot_x_mm": float("inf"), "pivot_y_mm": float("inf")}})
    mark = as_is(ball(), ticks(), line)
    assert mark.paths.points == pytest.approx(mark.on_part.points[:, :2])


def test_a_steep_plane_marked_askew_keeps_its_lengths():
    slope = trimesh.creation.box((90, 90, 1)).apply_transform(trimesh.transformations.rotation_matrix(0.9, (1, 1, 0)))
    assert tick_errors(slope, as_is(slope, ticks(), rotate=100).paths).max() < 0.02


def test_a_sphere_is_left_with_little_more_than_it_must_have():
    mesh = ball(30)
    assert tick_errors(mesh, as_is(mesh, ticks()).paths).mean() < 0.25
    assert tick_errors(mesh, as_is(mesh, ticks(), method="none").paths).mean() > 3.5


@pytest.mark.parametrize("tolerance", [0.05, 0.005, 0.0005])
def test_chords_stay_within_the_tolerance_on_the_part(tolerance):
    pattern = curvemark.Pattern.from_polylines([[(-18, -12), (18, 12)], [(-18, 12), (18, 11)]])
    mesh = ball(28)
    coarse, fine = (as_is(mesh, pattern, tolerance=t).paths for t in (tolerance, 0.0002))
    for path, reference in zip(coarse, fine, strict=True):
        landed, true = (bench.shoot(mesh, bench.along(p, n)) for p, n in ((path, 500), (reference, 100_000)))
        assert KDTree(true).query(landed)[0].max() < tolerance + 0.0005
    assert len(coarse.points) < len(fine.points)


def test_fill_lines_are_evenly_spaced_on_the_part():
    mesh = cylinder(15)
    mark = as_is(mesh, bench.plate(28, 10), spacing=1, angle=90)
    x, _, z = bench.shoot(mesh, np.array([path[0] for path in mark.paths])).T
    assert np.diff(np.sort(15 * np.arctan2(x, z + 5))) == pytest.approx(np.ones(27), abs=0.003)


def test_the_report_matches_the_closed_form_of_a_flat_mark_on_a_cylinder():
    line = curvemark.Line.parse({"head": {"pivot_x_mm": "inf", "pivot_y_mm": "inf"}})
    report = as_is(cylinder(25), bench.plate(30, 10), line).report
    surplus = 2 * 25 * np.arcsin(15 / 25) - 30
    assert report.uncorrected.length_error_mm == pytest.approx(2 * surplus, rel=0.01)
    assert report.uncorrected.area_error_mm2 == pytest.approx(10 * surplus, rel=0.01)
    assert report.uncorrected.worst_strain_pct == pytest.approx(25, abs=2)
    assert report.corrected.length_error_mm < 0.01
    assert report.max_incidence_deg == pytest.approx(np.degrees(15 / 25), abs=0.3)
    assert report.focus_margin_mm == pytest.approx(15, abs=0.1)
    assert not report.estimated


def test_the_reported_strain_is_what_a_ray_caster_measures():
    mesh = ball(24)
    mark = as_is(mesh, ticks())
    assert mark.report.corrected.mean_strain_pct == pytest.approx(tick_errors(mesh, mark.paths).mean(), rel=0.15)
    flat = tick_errors(mesh, as_is(mesh, ticks(), method="none").paths).mean()
    assert mark.report.uncorrected.mean_strain_pct == pytest.approx(flat, rel=0.15)


def test_winding_welding_and_open_sides_do_not_matter():
    mesh = ball()
    faces = mesh.faces[mesh.triangles_center[:, 2] > -15].copy()
    faces[::2] = faces[::2, ::-1]
    soup = trimesh.Trimesh(mesh.vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3), process=False)
    assert as_is(soup, ticks()).paths.points == pytest.approx(as_is(mesh, ticks()).paths.points, abs=1e-6)


def test_a_coarse_mesh_is_marked_as_the_facets_that_it_is():
    mesh = bench.standing(trimesh.creation.icosphere(2, 30))
    assert tick_errors(mesh, as_is(mesh, ticks()).paths).mean() < 0.6


def test_a_mark_may_run_close_to_an_edge_and_around_a_hole():
    washer = bench.standing(trimesh.creation.annulus(8, 15.3, 5, sections=200))
    angles = np.linspace(0, 2 * np.pi, 100)
    ring = [radius * np.column_stack([np.cos(angles), np.sin(angles)]) for radius in (9, 15)]
    mark = as_is(washer, curvemark.Pattern.from_polylines(ring))
    assert bench.shoot(washer, mark.paths.points) == pytest.approx(mark.on_part.points, abs=1e-3)
    assert mark.report.corrected.worst_strain_pct < 0.01


def test_auto_pose_centres_the_mark_in_focus_and_reports_how():
    far = surface(ball(x=300, y=-40, top=500))
    mark = curvemark.correct(far, ticks(), LINE, tilt=(20, 0, 45), at=(3, 0))
    low, high = mark.report.z_range_mm
    assert low == pytest.approx(-high, abs=0.05)
    pose = mark.report.pose
    again = curvemark.correct(far, ticks(), LINE, pose="as-is", tilt=pose.tilt_deg, offset=pose.offset_mm, at=(3, 0))
    assert pose.mode == "auto"
    assert again.paths.points == pytest.approx(mark.paths.points, abs=1e-4)


def test_tilt_and_offset_pose_the_part_as_trimesh_would():
    egg = trimesh.creation.icosphere(4, 1).apply_scale((40, 28, 22))
    posed = egg.copy().apply_transform(trimesh.transformations.euler_matrix(*np.radians([25, -15, 60]), "sxyz"))
    mark = as_is(egg, ticks(20, 10), tilt=(25, -15, 60), offset=(4, -3, -15))
    assert tick_errors(posed.apply_translation((4, -3, -15)), mark.paths).mean() < 0.25
