"""Several frames of one part, and a bias in their depth."""

import numpy as np
import pytest

import curvemark
from hardware.simulator.camera import SimulatedCamera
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
