"""Each command must recover values that only the simulator knows."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from click.testing import CliRunner

import curvemark
from hardware.cameras.base import Frame
from hardware.cameras.replay import save_recording
from hardware.simulator.camera import SimulatedCamera
from hardware.simulator.drawings import parse_dxf
from hardware.simulator.laser import Galvo
from hardware.simulator.world import BELT_Z
from service.cli import cli
from tests.support import bench

POSE = trimesh.transformations.euler_matrix(*np.radians([184, -3, 92]))
POSE[:3, 3] = (-412, 9, 271)


def lens(commanded):
    u, v = commanded.T / 50
    return commanded * (1.01, 0.994) + np.column_stack([0.6 * u * v * v + 0.1 * v * v, -0.45 * v * u * u + 0.15 * v**3])


GALVO = Galvo((288.0, 341.0), lens)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("line.toml").write_text("# line 3\n[head]\nfield_mm = 100 # lens B\n")


def run(command, status=0):
    done = CliRunner().invoke(cli, f"calibrate {command}".split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def record(name, meshes):
    optics = SimulatedCamera(POSE)
    Path(name).mkdir()
    save_recording([Frame(optics.photograph((m.vertices, m.faces) for m in meshes), k) for k in range(30)], Path(name))


def measure_the_grid(slip=0.0):
    assert "1. Mark grid.dxf" in run("head")
    rows = np.genfromtxt("grid.csv", delimiter=",", skip_header=1)
    assert {tuple(arm.mean(axis=0).round(3)) for arm in parse_dxf(Path("grid.dxf").read_bytes())} == set(
        map(tuple, rows[:, :2])
    )
    for z, askew in zip(np.unique(rows[:, 2]), (0.01, -0.02), strict=True):
        plate = rows[:, 2] == z
        rows[plate, 3:] = (
            GALVO.at_height(rows[plate, :2], z)[:, :2] @ trimesh.transformations.planar_matrix(theta=askew)[:2, :2] + 60
        )
    rows[:, 3:] += np.random.default_rng(0).normal(0, 0.01, (len(rows), 2))
    rows[7, 3] += slip
    np.savetxt("grid.csv", rows, "%.3f", ";", header="u;v;z;x;y", comments="")


def test_the_grid_gives_the_pivots_and_makes_marks_land_true():
    measure_the_grid()
    assert "residual 0.01" in run("head")
    line = curvemark.load_line("line.toml")
    assert (line.head.pivot_x_mm, line.head.pivot_y_mm) == pytest.approx(GALVO.pivots, rel=0.004)
    assert "# lens B" in Path("line.toml").read_text()

    slab, misses = bench.surface(bench.block(120, 120, 5, top=17)), []
    for settings in (curvemark.Line(), line):
        paths = curvemark.correct(slab, bench.plate(76, 76), settings, pose="as-is", fill="none").paths
        landed = GALVO.at_height(bench.along(paths[0], 400), 17)[:, :2]
        misses.append(np.abs(np.abs(landed).max(axis=1) - 38).max())
    assert misses[1] < 0.03 < 0.4 < misses[0]


def test_a_mistyped_measurement_is_named_and_nothing_is_saved():
    measure_the_grid(slip=2)
    assert "cross 8" in run("head", status=2)
    assert "pivot" not in Path("line.toml").read_text()


def test_the_belt_plane_is_found_and_then_a_part_wider_than_the_view_is_still_a_part():
    record("empty", [])
    run("belt --frames empty")
    line = curvemark.load_line("line.toml")
    assert line.camera.belt_plane[:3] == pytest.approx(POSE[2, :3], abs=2e-4)
    assert line.camera.belt_plane[3] == pytest.approx(POSE[2, 3] - BELT_Z, abs=0.05)
    sheet = bench.block(600, 600, 20, x=-412, top=-35)
    assert curvemark.scan_from_frame(SimulatedCamera(POSE).photograph([(sheet.vertices, sheet.faces)]), line).parts
    assert bench.refusal(curvemark.scan_from_frame, SimulatedCamera(POSE).photograph([]), line).code == "no_part"


def test_the_target_gives_the_cameras_place():
    assert "Seat" in run("camera")
    places = np.loadtxt("target.csv", delimiter=",", skiprows=1)
    balls = [bench.ball(20, x=x - 400, y=y, top=40) for x, y, _ in places]
    record("target", [*balls, bench.block(500, 500, 2, x=-400, top=0)])
    assert "of radius 15" in run("camera --frames target --travel -400 --radius 15", status=2)
    run("camera --frames target --travel -400")
    found = np.array(curvemark.load_line("line.toml").camera.to_station)
    corners = np.array([[x - 400, y, z, 1] for x in (-40, 40) for y in (-40, 40) for z in (-10, 20)])
    assert corners @ np.linalg.inv(POSE).T @ found.T == pytest.approx(corners, abs=0.2)
