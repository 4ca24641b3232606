import ezdxf
import numpy as np
import pytest
import trimesh
from click.testing import CliRunner
from PIL import Image

import curvemark
from service.cli import cli
from tests.support import bench, reliefs
from tests.support.bench import LINE, refusal


@pytest.fixture
def pyramid(tmp_path):
    """10 mm square and 1 mm high."""
    corners = [(0, 0, 0), (10, 0, 0), (10, 10, 0), (0, 10, 0), (5, 5, 1)]
    trimesh.Trimesh(corners, [(k, (k + 1) % 4, 4) for k in range(4)]).export(tmp_path / "pyramid.stl")
    return tmp_path / "pyramid.stl"


@pytest.mark.parametrize("method", ["spline", "mesh"])
@pytest.mark.parametrize(("raised", "sign", "volume"), [(True, 1, 400 / 3), (False, -1, 800 / 3)])
def test_layers_lie_on_concentric_spheres_and_add_up_to_the_volume(pyramid, method, raised, sign, volume):
    artwork = curvemark.load_relief(pyramid, LINE, pattern_units="mm", tiles=2, layer_height=0.1, raised=raised)
    assert artwork.paths.length() * 0.1 * 0.1 == pytest.approx(volume, rel=0.02)
    mark = curvemark.correct(bench.surface(bench.ball()), artwork, LINE, pose="as-is", method=method)
    assert [layer.height_mm for layer in mark.layers] == pytest.approx(sign * np.linspace(0.05, 0.95, 10), abs=0.002)
    for height, start, end in mark.layers:
        points = mark.on_part.points[mark.on_part.starts[start] : mark.on_part.starts[end]]
        assert np.linalg.norm(points - (0, 0, -20), axis=1) == pytest.approx(30 + height, abs=0.012)


@pytest.mark.parametrize("part", range(4))
@pytest.mark.parametrize("relief", range(3))
def test_a_small_matrix_has_no_flip_and_every_path_at_its_height(part, relief):
    mesh = reliefs.part(part)
    mark, least_area = reliefs.texture(mesh, reliefs.relief(relief))
    height, start, end = mark.layers[-1]
    points = mark.on_part.points[mark.on_part.starts[start] : mark.on_part.starts[end] : 20]
    assert least_area > 0
    assert trimesh.proximity.closest_point(mesh, points)[1] == pytest.approx(abs(height), rel=0.12)


def test_the_command_writes_layers_in_dxf_and_z_for_a_galvo(tmp_path):
    bench.block(40, 40, 4, top=0).export(tmp_path / "slab.stl")
    ramp = np.tile(np.linspace(0, 65535, 64), (32, 1)).astype(np.uint16)
    Image.fromarray(ramp).save(tmp_path / "ramp.png")
    arguments = ["texture", str(tmp_path / "slab.stl"), str(tmp_path / "ramp.png"), "--pose", "as-is"]
    assert "--relief-height" in CliRunner().invoke(cli, [*arguments, "-o", str(tmp_path / "a.dxf")]).output
    arguments += ["--size", "20", "--relief-height", "0.4", "--layer-height", "0.2", "--layer-turn", "0"]
    for name in ("a.dxf", "a.galvo"):
        result = CliRunner().invoke(cli, [*arguments, "-o", str(tmp_path / name), "--preview", str(tmp_path / "p.png")])
        assert result.exit_code == 0, result.output
    space = ezdxf.readfile(tmp_path / "a.dxf").modelspace()
    for layer, right, z in (("L0001", 5, -0.1), ("L0002", -5, -0.3)):  # black, on the left, is deepest
        points = np.array([tuple(p) for line in space.query(f'*[layer=="{layer}"]') for p in line.points()])
        assert points.max(axis=0) == pytest.approx((right, 5, z), abs=0.1)
        assert points[:, 2] == pytest.approx(z)
    assert "set axes 3" in (tmp_path / "a.galvo").read_text()


def test_an_engraving_past_the_centre_of_curvature_is_rejected(pyramid):
    artwork = curvemark.load_relief(pyramid, LINE, pattern_units="mm", size=4, relief_height=6, layer_height=1)
    assert refusal(curvemark.correct, bench.surface(bench.ball(4)), artwork, LINE).code == "folded"
    assert "fill" in str(refusal(curvemark.load_relief, pyramid, fill="contour"))
