"""Fusion, moving aim, the belt's reckoning and the plan."""

import numpy as np
import pytest
from click.testing import CliRunner

import curvemark
from curvemark.optics.moving import aim_moving
from hardware.belt import EncoderBelt
from hardware.simulator.camera import SimulatedCamera
from service.cli import cli
from tests.support import bench
from tests.support.bench import LINE, ball, photograph, tick_errors, ticks


def test_eight_frames_of_a_moving_ball_cut_the_error():
    places, errors = np.linspace(-30, 30, 8), []
    for run in range(4):
        scans = [curvemark.scan_from_frame(photograph(ball(x=x), seed=8 * run + k), LINE) for k, x in enumerate(places)]
        marks = (
            curvemark.correct(curvemark.fuse(scans[:n], -places[:n]), ticks(39, 13), LINE, at=(0, 0)) for n in (1, 8)
        )
        errors.append([tick_errors(ball(), mark.paths).mean() for mark in marks])
    one, eight = np.mean(errors, axis=0)
    assert eight < 0.55 < 0.65 < one


def test_a_depth_bias_undoes_a_translucent_skin(tmp_path):
    mesh = ball(x=15)
    np.save(
        tmp_path / "f.npy",
        SimulatedCamera(LINE.camera.matrix, noise_mm=0.1, skin_mm=4).photograph([(mesh.vertices, mesh.faces)]),
    )
    scans = (curvemark.load_surface(tmp_path / "f.npy", depth_bias=bias) for bias in (0, 4))
    assert [curvemark.correct(scan, ticks(), at=(15, 0)).report.at_mm[2] for scan in scans] == pytest.approx(
        [6, 10], abs=0.1
    )


def test_the_simulated_camera_agrees_with_a_ray_caster():
    mesh = ball(x=40, y=-20)
    drawn = SimulatedCamera(LINE.camera.matrix, noise_mm=0).photograph([(mesh.vertices, mesh.faces)])[..., 2]
    cast = photograph(mesh, noise=0, belt=-55)[..., 2]
    assert np.mean(np.abs(drawn - cast)[(drawn > 0) & (cast > 0)] < 1e-6) > 0.99
    noisy = SimulatedCamera(LINE.camera.matrix).photograph([])
    assert (1000 * noisy[..., 2][noisy[..., 4] > 0].std(), np.mean(noisy[..., 4] == 0)) == pytest.approx(
        (2, 0.02), rel=0.05
    )


@pytest.mark.parametrize("tracks_belt", [False, True])
def test_a_moving_vertex_is_aimed_for_its_time_and_height(tracks_belt):
    delays = dict.fromkeys(["laser_on_delay_us", "jump_delay_us"], 0)
    settings = {
        "head": {"pivot_x_mm": 300},
        "pen": {"mark_speed_mm_s": 500, **delays},
        "station": {"tracks_belt": tracks_belt},
    }
    stroke = curvemark.Paths(np.array([[0, 0, 20.0], [20, 0, 20]]), np.array([0, 2]))
    paths, seconds, _ = aim_moving(stroke, curvemark.Line.parse(settings), -10, 50)
    sent = paths.points[:, 0]
    assert seconds == pytest.approx(np.ptp(sent) / 500)
    mirrors = sent + tracks_belt * np.array([0, 50 * seconds])
    assert mirrors * (1 - 20 / 300) == pytest.approx([-10, 10 + 50 * seconds], abs=0.005)


def test_the_belt_is_not_trusted_across_a_change_of_speed_or_a_silence():
    belt = EncoderBelt(-10)
    for time, mm in enumerate([0, 10, 20, 30, 35, 35, 35]):
        belt.report(time / 10, -10 * mm % 2**32, None)
    zero = belt.position(0)
    assert belt.position(0.15, 0.1) - zero == pytest.approx(15)
    assert belt.position(0.35, 0.1) is None
    assert (belt.motion(0.65), belt.still_for(0.65)) == (pytest.approx((zero + 35, 0)), pytest.approx(0.2))
    assert belt.motion(1.5) is None


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        ("--speed 100", 0, ["laser: 78 mm", "minute: 60.0; at most 120.0", "belt: 200 mm/s", "workers: 1"]),
        ("--speed 100 --mode indexed", 0, ["laser: 62 mm", "minute: 41.1; at most 130.4"]),
        ("--speed 250", 1, ["leaves the field"]),
    ],
)
def test_the_plan(options, status, said):
    done = CliRunner().invoke(cli, f"plan --pitch 100 --latency-ms 50 --marking-ms 300 {options}".split())
    assert done.exit_code == status
    assert all(phrase in done.output for phrase in said), done.output


def test_a_drop_folder_cannot_mark_on_the_fly():
    assert "drop folder" in str(bench.refusal(curvemark.Line.parse, {"conveyor": {"mode": "fly"}}))
