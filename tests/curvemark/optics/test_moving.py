"""Aiming at a part that moves, against the closed form."""

import numpy as np
import pytest

import curvemark
from curvemark.fills.timing import firing_times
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


def slow_stroke_on_the_fly(mark_speed):
    delays = dict.fromkeys(["laser_on_delay_us", "jump_delay_us"], 0)
    line = curvemark.Line.parse({"pen": {"mark_speed_mm_s": mark_speed, **delays}})
    stroke = curvemark.Paths(np.array([[0, 0, 0.0], [5, 0, 0]]), np.array([0, 2]))
    return aim_moving(stroke, line, offset=-10, speed=130)


def test_a_slow_pen_gains_on_the_part_by_the_difference_of_their_speeds():
    assert slow_stroke_on_the_fly(200).seconds == pytest.approx(5 / (200 - 130), abs=5e-4)


def test_a_pen_that_is_slower_than_the_belt_is_rejected():
    with pytest.raises(curvemark.Rejected, match="120 mm/s cannot follow"):
        slow_stroke_on_the_fly(120)


@pytest.mark.parametrize("belt_speed", [60, 130, 350, 700])
def test_tiny_moves_do_not_unsettle_the_aim(belt_speed):
    text = curvemark.hatch(curvemark.text_pattern("Lot 0815 & Co", text_height=2), fill="contour", outline=True).paths
    on_part = text.with_points(np.column_stack([text.points, np.zeros(len(text.points))]))
    paths, _, _ = aim_moving(on_part, curvemark.Line(), offset=-20, speed=belt_speed)
    landed_x = paths.points[:, 0] + 20 - belt_speed * firing_times(paths, curvemark.Line().pen)
    assert landed_x == pytest.approx(text.points[:, 0], abs=max(0.02, 1e-4 * belt_speed))
