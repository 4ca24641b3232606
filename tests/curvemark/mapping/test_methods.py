"""The thesis's method and the mesh method, against closed forms and other libraries."""

import igl
import numpy as np
import pytest
import trimesh
from geomdl import BSpline as Geomdl
from scipy.interpolate import make_interp_spline

import curvemark
from curvemark.mapping.mesh.flatten import Sheet
from curvemark.mapping.nurbs.surface import Nurbs
from curvemark.numerics.arrays import lattice, lattice_faces, turn
from tests.support import bench
from tests.support.bench import LINE, refusal


def mark(mesh, pattern, **options):
    return curvemark.correct(bench.surface(mesh), pattern, LINE, **{"pose": "as-is", **options})


def extruded(profile):
    """An x, z profile drawn out along y, in as few triangles as a CAD program would use."""
    vertices = [(x, y, z) for x, z in profile for y in (-20, 20)]
    faces = [face for k in range(0, len(vertices) - 2, 2) for face in ((k, k + 2, k + 3), (k, k + 3, k + 1))]
    return trimesh.Trimesh(vertices, faces)


def dome(count=14):
    plan = lattice(np.linspace(-15, 15, count), np.linspace(-9, 9, count))
    return np.column_stack([plan, np.sqrt(400 - (plan**2).sum(axis=1))]), lattice_faces(count)


def test_blended_knots_evaluate_as_geomdl_does_with_those_knots():
    surface = Nurbs.through(dome(8)[0].reshape(8, 8, 3))
    for u, v in np.random.default_rng(0).random((20, 2)):
        other = Geomdl.Surface(normalize_kv=False)
        other.degree_u = other.degree_v = 3
        other.set_ctrlpts(surface.controls.reshape(-1, 3).tolist(), 8, 8)
        other.knotvector_u = [np.interp(7 * v, range(8), column) for column in surface.u_knots.T]
        other.knotvector_v = [np.interp(7 * u, range(8), column) for column in surface.v_knots.T]
        assert surface.points(np.array([[u, v]]))[0] == pytest.approx(other.evaluate_single((u, v)), abs=1e-9)


def test_a_rim_is_scipys_chord_length_spline_through_its_row():
    grid = dome(8)[0].reshape(8, 8, 3)
    surface, t = Nurbs.through(grid), np.append(0, np.linalg.norm(np.diff(grid[:, 0], axis=0), axis=1).cumsum())
    curve, u = make_interp_spline(t / t[-1], grid[:, 0], t=surface.u_knots[0]), np.linspace(0, 1, 50)
    assert surface.points(np.column_stack([u, 0 * u])) == pytest.approx(curve(u), abs=1e-9)


@pytest.mark.parametrize("method", ["spline", "mesh", "nurbs"])
@pytest.mark.parametrize("rotate", [0, 30])
def test_every_method_unrolls_a_cylinder(method, rotate):
    pattern = bench.ticks(30, 10)
    result = mark(bench.cylinder(), pattern, method=method, rotate=rotate, order=False)
    landed = bench.shoot(bench.cylinder(), result.paths.points[result.paths.starts[:-1]])
    unrolled = np.column_stack([25 * np.arcsin(landed[:, 0] / 25), landed[:, 1]]) @ turn(rotate).T
    assert unrolled == pytest.approx(np.array([path[0] for path in pattern.strokes]), abs=0.01)


@pytest.mark.parametrize(("method", "within"), [("spline", 0.01), ("mesh", 0.01), ("nurbs", 0.5)])
def test_every_method_unrolls_a_cone_and_the_thesis_keeps_its_shear(method, within):
    upright = trimesh.creation.revolve([(0, -40), (30, -40), (22, 40), (0, 40)], sections=720)
    cone, pattern = trimesh.Trimesh(upright.vertices[:, [0, 2, 1]] - (0, 0, 20), upright.faces), bench.ticks(30, 10)
    result = mark(cone, pattern, method=method, order=False)
    x, y, z = bench.shoot(cone, result.paths.points[result.paths.starts[:-1]]).T
    half_angle = np.arctan(0.1)
    slant, angle = (260 - y) / np.cos(half_angle), np.arctan2(x, z + 20) * np.sin(half_angle)
    unrolled = np.column_stack([slant * np.sin(angle), 260 / np.cos(half_angle) - slant * np.cos(angle)])
    assert unrolled == pytest.approx(np.array([path[0] for path in pattern.strokes]), abs=within)


@pytest.mark.parametrize(("method", "limit"), [("mesh", 1.3), ("nurbs", 4.0)])
def test_both_methods_mark_a_noisy_scan(method, limit):
    scan = curvemark.scan_from_frame(bench.photograph(bench.ball()), LINE)
    assert (
        bench.tick_errors(bench.ball(), curvemark.correct(scan, bench.ticks(), LINE, method=method).paths).mean()
        < limit
    )


def test_a_crease_changes_the_default_method_and_is_crossed_exactly():
    roof = extruded([(-30, -15), (0, 10), (30, -15)])
    result = mark(roof, bench.plate(30, 8), fill="none", rotate=20)
    assert (result.report.method, "the method is mesh" in result.report.warnings[0]) == ("mesh", True)
    landed = bench.shoot(roof, result.paths.points)
    assert np.linalg.norm(np.diff(landed, axis=0), axis=1).sum() == pytest.approx(76, abs=1e-3)


def test_winding_and_welding_do_not_matter():
    mesh = extruded([(-30, 0), (-3, 0), (3, 4), (30, 4)])
    corners = mesh.triangles.copy()
    corners[::2] = corners[::2, ::-1]
    soup = curvemark.mesh_from_arrays(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3))
    assert curvemark.correct(soup, bench.ticks(), LINE, method="mesh").report.corrected.worst_strain_pct < 0.01


def test_a_wall_takes_no_ink_but_keeps_its_length_between_two_marks():
    step = extruded([(-30, 0), (4, 0), (4, -2), (30, -2)])
    assert refusal(mark, step, bench.plate(30, 8), method="mesh").code in ("too_steep", "shadowed")
    pair = curvemark.Pattern.from_polylines([bench.rectangle(6, 6, x) for x in (-12, 12)])
    x = mark(step, pair, method="mesh").on_part.points[:, 0]
    assert (x.min(), x.max()) == pytest.approx((-15, 13), abs=0.02)


def test_ink_over_a_hole_is_rejected_and_ink_around_it_is_not():
    washer, angles = bench.standing(trimesh.creation.annulus(4, 25, 3)), np.linspace(0, 2 * np.pi, 60)
    assert refusal(mark, washer, bench.plate(20, 20), method="mesh").code == "off_part"
    ring = curvemark.Pattern.from_polylines([10 * np.column_stack([np.cos(angles), np.sin(angles)])])
    assert np.hypot(*mark(washer, ring, method="mesh", fill="none").on_part.points[:, :2].T) == pytest.approx(
        10, abs=0.03
    )


def test_floaters_embedding_has_no_flip_and_relaxes_as_far_as_libigl():
    vertices, faces = dome()
    sheet = Sheet(vertices, faces)
    start = sheet.floater()
    assert sheet.stretches(start)[1].min() > 0
    plan, energy = vertices[:, :2].copy(), igl.MappingEnergyType.SYMMETRIC_DIRICHLET
    slim = igl.slim_solve(igl.slim_precompute(vertices, faces, plan, energy, np.zeros(1, np.int32), plan[:1], 0.0), 100)
    ours, theirs = (
        sheet.energy(flat, sheet.areas / sheet.areas.sum())
        for flat in (sheet.relax(start, sheet.areas), slim @ [1, 1j])
    )
    assert ours - 4 == pytest.approx(theirs - 4, rel=0.01)
