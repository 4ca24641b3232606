"""Several frames of one part, and a bias in their depth."""

import io

import numpy as np
import pytest

import curvemark
from curvemark.surfaces.scans.packed import pack_scan, unpack_scan
from hardware.simulator.camera import SimulatedCamera
from tests.support.bench import EIGHT_FRAMES, LINE, Camera, ball, photograph, tick_errors, ticks


def test_eight_frames_of_a_moving_ball_cut_the_error():
    def error(travels):
        scans = [Camera.filtered(seed).scan(ball(), travels=travels) for seed in range(4)]
        marks = [curvemark.correct(scan, ticks(39, 13), LINE, at=(0, 0)) for scan in scans]
        return np.mean([tick_errors(ball(), mark.paths).mean() for mark in marks])

    assert error(EIGHT_FRAMES) < 0.38 < error([0]) < 0.6  # the mesh itself gives 0.27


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


def test_frames_of_a_part_at_rest_do_not_pass_the_fixed_pattern_off_as_its_shape():
    scan = Camera(noise=1.4, blur=0.73, fixed=0.8).scan(ball(), travels=[0] * 16)
    mark = curvemark.correct(scan, ticks(26, 10), LINE, at=(0, 0), skin_slope=0)
    assert scan.views == 16
    assert mark.report.noise.deviation_mm == pytest.approx(np.hypot(0.8, 1.4 / 4), rel=0.15)
    assert tick_errors(ball(), mark.paths).mean() < mark.report.expected_error_pct < 0.45


def test_views_that_show_a_part_at_different_places_cannot_have_one_travel():
    scans = [curvemark.scan_from_frame(photograph(ball(15, x=x)), LINE) for x in (-60, 0, 60)]
    with pytest.raises(curvemark.InputError, match="same travel"):
        curvemark.fuse(scans, [0, 0, 0])


def test_a_packed_scan_keeps_its_noise_and_one_of_format_1_still_opens():
    scan = Camera.filtered().scan(ball(), travels=EIGHT_FRAMES)
    packed = pack_scan(scan)
    again = unpack_scan(packed)
    assert (again.noise, again.layers, again.views) == (scan.noise, 8, 8)
    assert np.array_equal(again.pixels, scan.pixels)
    assert np.abs(again.points - scan.points).max() <= scan.noise_mm / 32
    assert len(packed) < 2 * len(scan.points)
    marks = [curvemark.correct(each, ticks(), LINE, at=(0, 0)).paths for each in (scan, again)]
    assert np.ptp([tick_errors(ball(), mark).mean() for mark in marks]) < 0.02

    format_1 = io.BytesIO()
    facts = [scan.parts[0].pitch_mm, scan.noise_mm, scan.seconds, scan.views, *scan.eye]
    pixels = scan.pixels[scan.pixels >= 0].astype("<i4")
    np.savez(format_1, points=scan.points.astype("<f4"), pixels=pixels, shape=scan.shape, facts=facts)
    old = unpack_scan(format_1.getvalue())
    assert (old.grain, old.layers) == (1, 8)
    assert tick_errors(ball(), curvemark.correct(old, ticks(), LINE, at=(0, 0)).paths).mean() < 0.7
    assert len(old.triangles()[1]) > 2000
