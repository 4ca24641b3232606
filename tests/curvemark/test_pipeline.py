"""The two loops around the pipeline's steps: trying the next site, and choosing the method."""

import numpy as np
import pytest
import trimesh

import curvemark
from curvemark.surfaces.scans.scan import Scan
from curvemark.surfaces.surface import Site
from tests.support import bench
from tests.support.bench import LINE, ball, plate, refusal, surface


def scan_with_sites(monkeypatch, *points):
    """A scan of a ball that offers these sites, in this order."""
    monkeypatch.setattr(Scan, "sites", lambda *_: [Site(point, rotate=0) for point in points])
    return curvemark.scan_from_frame(bench.photograph(ball()), LINE)


def roof():
    """Two planes that meet in a crease along y."""
    vertices = [(x, y, -0.6 * abs(x)) for x in (-30, 0, 30) for y in (-30, 30)]
    return trimesh.Trimesh(vertices, [(0, 2, 3), (0, 3, 1), (2, 4, 5), (2, 5, 3)])


def test_the_next_site_is_tried_when_one_is_rejected(monkeypatch):
    scan = scan_with_sites(monkeypatch, (27, 0, -7), (2, 1, 10))
    assert curvemark.correct(scan, plate(20, 8), LINE).report.at_mm[:2] == (2, 1)


def test_the_best_sites_rejection_is_the_reason_when_all_fail(monkeypatch):
    scan = scan_with_sites(monkeypatch, (0, 0, 90), (27, 0, -7))
    rejection = refusal(curvemark.correct, scan, plate(20, 8), LINE)
    assert rejection.code == "out_of_focus"
    assert str(rejection).endswith("the pattern is 20 x 8 mm")


def test_auto_takes_the_spline_on_a_smooth_part_and_the_mesh_method_on_a_crease():
    smooth = curvemark.correct(surface(ball()), plate(20, 8), LINE).report
    creased = curvemark.correct(surface(roof()), plate(20, 8), LINE).report
    assert smooth.method == "spline"
    assert smooth.warnings == ()
    assert creased.method == "mesh"
    assert "so the method is mesh" in creased.warnings[0]


@pytest.mark.parametrize("error", [curvemark.Rejected("folded", "no"), curvemark.InputError("too_large", "no")])
def test_the_splines_mark_stands_when_the_mesh_method_fails(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("curvemark.mapping.mesh.unfold.unfold", fail)
    report = curvemark.correct(surface(roof()), plate(20, 8), LINE).report
    assert report.method == "spline"
    assert report.warnings == ()


@pytest.mark.parametrize("method", ["spline", "mesh"])
def test_pose_auto_puts_the_mark_about_the_focal_plane_and_then_adds_the_offset(method):
    mark = curvemark.correct(surface(ball()), plate(30, 4), LINE, method=method, offset=(0, 0, 2))
    heights = mark.on_part.points[:, 2]
    sag = 30 * (1 - np.cos(np.hypot(15, 2) / 30))  # of the mark's corners, on a ball of radius 30
    assert heights.max() == pytest.approx(2 + sag / 2, abs=0.05)
    assert heights.min() == pytest.approx(2 - sag / 2, abs=0.05)
