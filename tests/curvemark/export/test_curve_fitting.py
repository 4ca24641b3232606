"""Sections and B-spline fits, read back with ezdxf's own evaluation."""

import io

import ezdxf
import numpy as np
import pytest
import shapely
import trimesh
from click.testing import CliRunner

import curvemark
from service.cli import cli
from tests.support import bench
from tests.support.shapes import wavy


def flattened(entities):
    return [np.array([tuple(p)[:2] for p in ezdxf.path.make_path(e).flattening(1e-4, 16)]) for e in entities]


def farthest(first, second):
    a, b = (shapely.MultiLineString([np.asarray(line) for line in lines]) for lines in (first, second))
    samples = (shapely.points(shapely.get_coordinates(shapely.segmentize(own, 0.02))) for own in (a, b))
    return max(shapely.distance(points, other).max() for points, other in zip(samples, (b, a), strict=True))


def test_51_segments_become_at_most_four_curves_within_the_tolerance():
    curves = curvemark.fit_curves(wavy(), 0.005)
    assert (len(wavy()) - 1, len(curves) <= 4, sum(len(curve.controls) for curve in curves) < 25) == (51, True, True)
    drawing = ezdxf.read(io.StringIO(curvemark.to_spline_dxf(curvemark.Paths.of([wavy()])).decode()))
    assert farthest(flattened(drawing.modelspace()), [wavy()]) <= 0.005


@pytest.mark.parametrize("seed", range(6))
def test_the_tolerance_holds_between_unevenly_spaced_samples(seed):
    random = np.random.default_rng(seed)
    angles = np.sort(random.uniform(0, 2 * np.pi, 20 * (seed + 1)))
    radii = 10 + np.sin(3 * angles) + random.normal(0, 0.002, len(angles))
    line = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    assert farthest([curve.points(4000) for curve in curvemark.fit_curves(line, 0.01)], [line]) <= 0.01


def test_a_looser_tolerance_takes_fewer_control_points():
    counts = [sum(len(curve.controls) for curve in curvemark.fit_curves(wavy(), mm)) for mm in (0.003, 0.02, 0.5)]
    assert counts[0] > counts[1] > counts[2]


def test_slice_writes_each_layer_of_a_cone_at_its_radius(tmp_path):
    trimesh.creation.cone(10, 10, sections=360).export(tmp_path / "cone.stl")
    arguments = ["slice", str(tmp_path / "cone.stl"), "--surface-units", "mm", "-o", str(tmp_path / "out.dxf")]
    assert CliRunner().invoke(cli, [*arguments, "--layer-height", "2.5"]).exit_code == 0
    entities = list(ezdxf.readfile(tmp_path / "out.dxf").modelspace())
    assert [entity.dxf.layer for entity in entities] == ["L0001", "L0002", "L0003", "L0004"]
    for points, radius in zip(flattened(entities), (8.75, 6.25, 3.75, 1.25), strict=True):
        assert np.hypot(*points.T) == pytest.approx(radius, abs=0.0055)
    assert "from z = 0 to 10" in CliRunner().invoke(cli, [*arguments, "--z", "11"]).output


def test_corrected_offsets_can_be_splines(tmp_path):
    bench.ball().export(tmp_path / "ball.stl")
    common = ["correct", str(tmp_path / "ball.stl"), "--text", "O", "--text-height", "12", "--fill", "contour"]
    for name, extra in (("plain.dxf", []), ("smooth.dxf", ["--splines"])):
        assert CliRunner().invoke(cli, [*common, "--spacing", "0.5", "-o", str(tmp_path / name), *extra]).exit_code == 0
    smooth = ezdxf.readfile(tmp_path / "smooth.dxf").modelspace()
    assert len(smooth.query("SPLINE")) > 0
    assert farthest(flattened(smooth), bench.polylines((tmp_path / "plain.dxf").read_bytes())) <= 0.0052
