import pytest

from curvemark.config.conveyor import Conveyor
from hardware.belt import belt_for
from hardware.belt.base import MEMORY_S, Course, Motion, Reading, Steadiness, Strays


def belt_with(*changes):
    """It starts at time 10 with 100 mm/s."""
    belt = belt_for(Conveyor(tracking="time", speed_mm_s=100), now=10.0)
    for time, speed in changes:
        belt.report(Reading(time, speed=speed))
    return belt


def test_only_a_belt_with_an_encoder_has_counts():
    assert belt_for(Conveyor(counts_per_mm=10), now=0.0).count_at(3.0) == 30
    assert belt_with().count_at(3.0) is None


def test_the_position_is_the_sum_of_each_speed_times_its_time():
    belt = belt_with((12, 50), (16, 200))
    assert [belt.locate(time).position for time in (9, 11, 14, 17)] == [-100, 100, 300, 600]
    assert belt.motion(17) == Motion(600, 200, Steadiness.FINE, still_s=0)


def test_a_standstill_is_timed_from_its_first_report_and_keeps_the_cruise_speed():
    belt = belt_with((11, 80), (12, 0), (13, 0))
    assert belt.motion(15) == Motion(180, 0, Steadiness.FINE, still_s=3)
    assert belt.cruise_speed == 100
    assert belt.stopped_gently()
    assert belt.started_gently()


def test_a_report_without_a_speed_changes_nothing():
    assert belt_with((12, None)).motion(13).position == 300


def test_an_overtaken_report_does_not_rewrite_the_past():
    assert belt_with((12, 50), (11, 0)).motion(20).position == 200


def test_positions_are_remembered_through_many_changes():
    belt = belt_with(*[(second, 100 * (second % 2)) for second in range(10, 211)])
    assert belt.rough_position(210 - MEMORY_S) == 70 * 100


def test_a_place_is_in_doubt_by_the_travel_of_a_few_hundredths_of_a_second():
    assert 1 <= belt_with().locate(11).doubt_mm <= 5


def test_a_stray_is_seen_even_if_the_belt_makes_up_for_it():
    belt = belt_with((12, 50), (13, 150), (14, 100))
    assert belt.strays(Course(11, 15, 100, 100)) == pytest.approx(Strays(-50, 0))


def test_changes_before_and_after_a_mark_do_not_count():
    belt = belt_with((11, 50), (14, 0), (16, 300))
    assert belt.strays(Course(12, 13, 150, 50)) == pytest.approx(Strays(0, 0))


def reporting_every_cycle():
    return belt_with(*[(10 + step / 5, 100) for step in range(1, 6)])


def test_a_plc_that_reports_only_changes_may_be_silent_for_ever():
    belt = belt_with(*[(second, 100) for second in range(11, 21)])
    assert belt.motion(100).speed == 100
    assert belt.report(Reading(100, speed=0)) is None


def test_a_silence_of_a_plc_that_reports_in_every_cycle_loses_the_position():
    belt = reporting_every_cycle()
    assert belt.motion(11.2).speed == 100
    assert belt.motion(11.4) is None
    assert belt.report(Reading(12, speed=0)) == pytest.approx((11, 100))
    assert belt.motion(20).speed == 0


def test_a_mark_is_then_judged_only_once_a_report_has_come_from_after_it():
    belt = reporting_every_cycle()
    assert belt.strays(Course(10.5, 11.05, 50, 100)) is None
    assert belt.strays(Course(10.5, 10.9, 50, 100)).worst == pytest.approx(0)
