"""From a trigger to a place. The belt is at 100 mm for each second, and its count is trusted from time 1 on."""

import pytest

from hardware.belt.base import Motion
from hardware.belt.timed import TimedBelt
from tests.workers.controller.tracking.builders import ReportedBelt, a_job, a_line, count_at
from workers.controller.tracking.triggers import TriggerLost, Triggers

LINE = a_line()
NOW = 4.0
MOTION = Motion(400.0, 100.0)


def triggers_on(belt=None, count_before_jump=None):
    triggers = Triggers(LINE, belt or ReportedBelt(LINE).report_until(NOW))
    triggers.start_afresh(count_before_jump)
    triggers.note_motion(1.0, Motion(100.0, 100.0))
    triggers.note_motion(NOW, MOTION)
    return triggers


def place(triggers=None, arrived=3.5, **facts):
    return (triggers or triggers_on()).place(a_job(arrived=arrived, **facts), NOW, MOTION)


def belt_with_gap(start, end):
    belt = ReportedBelt(LINE).report_until(start)
    belt.fall_silent_until(end)
    return belt.report_until(NOW)


def test_a_latched_count_places_a_part_however_late_its_job_comes():
    part = place(count=count_at(150), triggered=3.0)
    assert part.trigger_place == pytest.approx(550)
    assert part.is_sure


def test_the_triggers_own_time_places_a_part_too():
    part = place(triggered=2.0)
    assert part.trigger_place == pytest.approx(600)
    assert part.is_sure


def test_a_line_without_an_encoder_ignores_a_count():
    part = place(triggers_on(TimedBelt(0.0, 100.0)), count=7, triggered=2.0)
    assert part.trigger_place == pytest.approx(600)


def test_a_bare_job_is_placed_by_its_arrival_and_may_be_meant_for_any_place_in_its_delay():
    part = place()
    assert not part.is_sure
    assert part.trigger_place == pytest.approx(750)
    assert part.earliest_place == pytest.approx(550)


def test_the_delay_of_a_bare_job_reaches_less_far_on_a_belt_that_stood():
    belt = ReportedBelt(LINE, lambda time: 100 * max(time, 3)).report_until(NOW)
    assert place(triggers_on(belt)).earliest_place == pytest.approx(700)


def test_a_delay_that_reaches_before_the_first_report_is_taken_at_full_speed():
    assert place(arrived=1.5).earliest_place == pytest.approx(350)


def test_an_inherited_job_is_lost_even_with_a_count():
    with pytest.raises(TriggerLost, match="restarted"):
        place(count=count_at(350), is_inherited=True)


@pytest.mark.parametrize("trigger", [{"count": count_at(98.9)}, {"triggered": 0.99}, {"arrived": 0.99}])
def test_a_trigger_from_before_the_count_was_trusted_is_lost(trigger):
    with pytest.raises(TriggerLost, match="before"):
        place(**trigger)


@pytest.mark.parametrize("trigger", [{"count": count_at(99)}, {"triggered": 1.0}])
def test_a_trigger_from_the_moment_when_the_count_was_first_trusted_is_good(trigger):
    assert place(**trigger).is_sure


@pytest.mark.parametrize("trigger", [{"count": count_at(350)}, {"triggered": 3.5}])
def test_no_trigger_is_trusted_until_the_belt_has_been_found_again(trigger):
    triggers = triggers_on()
    triggers.start_afresh()
    for unsure in (triggers, Triggers(LINE, ReportedBelt(LINE).report_until(NOW))):
        with pytest.raises(TriggerLost, match="before"):
            place(unsure, **trigger)


def test_a_count_may_lie_at_most_a_metre_ahead_of_the_belt():
    assert place(count=count_at(1400)).trigger_place == pytest.approx(1800)
    with pytest.raises(TriggerLost, match="ahead"):
        place(count=count_at(1400.5))


def test_a_job_waits_for_the_reports_that_cover_its_trigger():
    assert place(triggered=3.995) is None
    assert place(triggered=3.99) is not None


def test_a_job_waits_a_second_for_a_silent_belt():
    job = a_job(arrived=3.0, count=count_at(300))
    assert triggers_on().place(job, 4.0, None) is None
    with pytest.raises(TriggerLost, match="not known"):
        triggers_on().place(job, 4.01, None)


def test_a_time_in_a_gap_of_the_reports_gives_no_place_unless_the_belt_kept_its_speed():
    assert place(triggers_on(belt_with_gap(2, 3)), triggered=2.5).trigger_place == pytest.approx(650)
    belt = ReportedBelt(LINE, lambda time: 100 * time - (40 if time > 2.5 else 0)).report_until(2)
    belt.fall_silent_until(3)
    assert place(triggers_on(belt.report_until(NOW)), triggered=2.5) is None


def test_a_place_is_good_enough_for_a_trigger_where_it_would_not_be_for_a_frame():
    belt = ReportedBelt(LINE).report_until(NOW)
    belt.locate = lambda time: None
    assert place(triggers_on(belt), triggered=2.0).trigger_place == pytest.approx(600)


def test_a_bare_job_that_no_camera_will_check_is_lost_soon_after_the_link_was_down():
    with pytest.raises(TriggerLost, match="held up"):
        place(triggers_on(belt_with_gap(1.1, 1.6)), is_scanned=False)
    assert place(triggers_on(belt_with_gap(1.1, 1.6)), is_scanned=True) is not None
    assert place(triggers_on(belt_with_gap(1.0, 1.5)), is_scanned=False) is not None


@pytest.mark.parametrize(
    ("last_count_mm", "is_sure"), [(314.9, True), (315.1, False), (350, False), (900, False), (900.1, True)]
)
def test_a_count_that_the_encoder_also_showed_for_a_part_on_the_line_before_a_jump_is_not_sure(last_count_mm, is_sure):
    # The line is 550 mm long, and the belt may have run 35 mm beyond its last report.
    assert place(triggers_on(count_before_jump=count_at(last_count_mm)), count=count_at(350)).is_sure is is_sure


@pytest.mark.parametrize(("latched", "is_old"), [(364.9, True), (365, False), (435, False), (435.1, True)])
def test_such_a_count_is_taken_for_an_old_one_unless_the_belt_is_there_just_now(latched, is_old):
    triggers = triggers_on(count_before_jump=count_at(500))
    assert triggers.is_from_before_jump(place(triggers, count=count_at(latched)), MOTION) is is_old


def test_only_a_count_can_be_from_before_a_jump_and_only_after_one():
    triggers = triggers_on(count_before_jump=count_at(500))
    assert not triggers.is_from_before_jump(place(triggers, triggered=2.0), MOTION)
    assert not triggers_on().is_from_before_jump(place(count=count_at(200)), MOTION)


def test_a_jump_is_remembered_through_a_later_loss_of_the_positions():
    triggers = triggers_on(count_before_jump=count_at(500))
    triggers.start_afresh()
    triggers.note_motion(3.0, Motion(300.0, 100.0))
    assert not place(triggers, count=count_at(350)).is_sure


@pytest.mark.parametrize(("position", "is_sure"), [(650, False), (651, True)])
def test_a_jump_is_forgotten_once_the_belt_has_run_the_length_of_the_line(position, is_sure):
    triggers = triggers_on(count_before_jump=count_at(500))
    triggers.note_motion(NOW, Motion(position, 100.0))
    assert place(triggers, count=count_at(350)).is_sure is is_sure
