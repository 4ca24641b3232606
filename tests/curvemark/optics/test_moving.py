"""Aiming at a part that moves, against the closed form."""

import numpy as np
import pytest

import curvemark
from curvemark.optics.moving import aim_moving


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
