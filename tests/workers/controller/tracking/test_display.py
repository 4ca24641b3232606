"""What people are shown."""

import pytest

from hardware.belt.base import Fix, Motion, Steadiness
from tests.workers.controller.tracking.builders import a_detection, a_line, a_part, an_outline
from workers.controller.tracking import display
from workers.controller.tracking.events import ViewTaken
from workers.controller.tracking.parts import Phase
from workers.jobs.job import State

STEADY = Motion(1010.0, 100.0, Steadiness.ROUGH)


def shown(parts, detections=()):
    views = display.part_views(parts, list(detections), belt_position=700.0)
    return [(view.job, view.part_id, view.x_mm, view.y_mm, view.length_mm, view.state) for view in views]


def camera_fix(*outlines, position=1000.0, motion=STEADY, **settings):
    """The frame was taken 0.1 s ago."""
    return display.camera_fix(ViewTaken(4.9, outlines), Fix(position, 0.0), 5.0, motion, a_line(**settings))


def test_a_part_is_shown_once_as_the_camera_measured_it():
    detection = a_detection(1000.26, length=60.26, y=3.26)
    assert shown([a_part("A", 980, detection=detection)], [detection]) == [("A", "part-A", -300.3, 3.3, 60.3, "queued")]


def test_a_part_that_is_not_matched_yet_is_shown_once_at_its_trigger():
    assert shown([a_part("A", 990)], [a_detection(1000)]) == [("A", "part-A", -290, 0, 40, "queued")]


def test_a_part_without_a_job_to_mark_it_is_shown_as_seen():
    stray = a_detection(1000.26, length=60.26, y=3.26)
    assert shown([a_part("A", 1000, marks=False)], [stray]) == [(None, None, -300.3, 3.3, 60.3, "seen")]


def test_a_stray_is_shown_abreast_of_a_part_or_behind_it():
    own = a_detection(1000)
    views = shown([a_part("A", 1000, detection=own), a_part("B", 1200)], [own, a_detection(1000, y=70)])
    assert [view[-1] for view in views] == ["queued", "queued", "seen"]


@pytest.mark.parametrize(
    ("phase", "state", "word"),
    [
        (Phase.WAITING, State.CORRECTING, "correcting"),
        (Phase.ORDERED, State.READY, "marking"),
        (Phase.MARKED, State.MARKING, "marking"),
        (Phase.MARKED, State.DONE, "done"),
        (Phase.OVER, State.DONE, "rejected"),
    ],
)
def test_a_part_is_shown_as_done_only_if_it_will_pass(phase, state, word):
    assert shown([a_part(state=state, phase=phase)])[0][-1] == word


def test_the_time_allowed_is_the_travel_from_the_windows_end_to_the_field_less_the_lead():
    assert display.allowed_ms(a_line(), 100) == pytest.approx(2450)
    assert display.allowed_ms(a_line(), 0.5) == pytest.approx(509_900)
    assert display.allowed_ms(a_line(), 0) is None


def test_the_calibration_is_told_of_the_whole_part_nearest_the_axis():
    fix = camera_fix(an_outline(-240), an_outline(-320), an_outline(-300, is_whole=False), an_outline(-380))
    assert (fix.place_mm, fix.speed_mm_s) == pytest.approx((1320, 100))


def test_the_calibration_is_told_the_place_without_the_present_latency():
    assert camera_fix(an_outline(-320), latency_ms=30).place_mm == pytest.approx(1317)


def test_the_calibration_is_told_nothing_without_a_whole_part_on_a_steady_belt():
    assert camera_fix(an_outline(-300, is_whole=False)) is None
    assert camera_fix(an_outline(-300), motion=STEADY._replace(steadiness=Steadiness.NONE)) is None
    assert camera_fix(an_outline(-300), position=1001.1) is None
    assert camera_fix(an_outline(-300), position=1000.9) is not None


@pytest.mark.parametrize(("speed", "warns"), [(310, False), (330, True)])
def test_it_warns_when_a_quarter_of_a_second_takes_a_part_from_the_field_to_the_gate(speed, warns):
    assert bool(display.watchdog_warning(a_line(reject_mm=130), speed)) == warns
