"""Where the beam went.

The part is at place 112, so its mark is to cover the places from 100 to 120. The order is given at time 0.88 for a
start at time 1, when the belt should be at 100. The mark takes 0.2 s, and 0.22 s at the longest.
"""

import math
from dataclasses import replace

import pytest

from hardware.belt.base import Motion
from tests.workers.controller.tracking.builders import (
    FOLLOWING,
    ON_COUNT,
    ReportedBelt,
    a_detection,
    a_line,
    a_marked_part,
    a_profile,
    a_ready_part,
    accepted,
    count_at,
    unaccepted,
)
from workers.controller.tracking.decisions import Fire
from workers.controller.tracking.events import Outcome
from workers.controller.tracking.shot import Shot, Verdict, field_reach

ON_TIME = Fire("A", "part-A", 1, offset_mm=-12.0, speed=100.0, start_at=1.0, expires=1.002)
ARMED = replace(ON_TIME, start_count=count_at(100), expires=1.1)
AT_REST = Fire("A", "part-A", 1, offset_mm=-12.0, expires=1.5)
MARKED = accepted()
LOST = unaccepted(Outcome.UNKNOWN, "station_lost")
TRUE = Verdict()


def a_shot(order=ON_TIME, answer=MARKED, answered=1.21, station=None, lean=0.0):
    profile = a_profile(lean=lean)
    shot = Shot(a_line(station=station), a_ready_part(place=112, profile=profile), profile, order, 0.88, 100.0)
    if answer is not None:
        shot.answer = answer
        shot.answered = answered
    return shot


def armed(**facts):
    return a_shot(ARMED, station=ON_COUNT, **facts)


def steady(time):
    return 100 * time


def changing(at, speed):
    """A belt that takes another speed at a time."""
    return lambda time: 100 * min(time, at) + speed * max(time - at, 0)


def judged(shot, position=steady, until=2.0, stamped=True):
    return shot.judge(ReportedBelt(shot.line, position, stamped).report_until(until))


def assert_spoiled(verdict, code, front, back):
    assert verdict.problem.code == code
    assert verdict.scorched == pytest.approx((front, back), abs=0.01)


def test_a_beam_that_misses_its_part_can_land_10_mm_outside_the_field():
    assert field_reach(a_line()) == 60


# When the laser is quiet


def test_the_laser_is_not_quiet_until_the_station_answers():
    assert a_shot(answer=None).over_at == math.inf


def test_a_confirmed_mark_is_over_with_its_answer():
    assert a_shot(answered=1.15).over_at == 1.15


@pytest.mark.parametrize("answer", [accepted("delivered"), LOST])
def test_an_unconfirmed_mark_may_begin_as_its_order_expires_and_take_its_longest(answer):
    assert a_shot(answer=answer, answered=0.9).over_at == pytest.approx(1.222)
    assert a_shot(answer=answer, answered=3.0).over_at == 3.0


def test_a_station_that_tells_its_start_is_quiet_one_mark_later_as_that_was_aimed():
    assert a_shot(answer=accepted("delivered", started_at=1.5, seconds=0.3), answered=1.5).over_at == pytest.approx(
        1.83
    )


def test_a_station_may_take_its_lead_over_a_mark_at_rest():
    assert a_shot(AT_REST, LOST, answered=0.9).over_at == pytest.approx(1.82)


def test_a_marking_program_may_go_on_for_its_whole_timeout_after_its_file_was_withdrawn():
    shot = a_shot(AT_REST, LOST, answered=3.0)
    shot.line = a_line(mode="indexed", station={"kind": "folder"})
    assert shot.over_at == pytest.approx(5.32)


def test_a_belt_at_rest_is_kept_until_its_mark_is_recorded():
    shot = a_shot(AT_REST, answer=None)
    assert shot.needs_belt_kept(100.0)
    shot.is_recorded = True
    assert not shot.needs_belt_kept(1.0)


def test_a_station_that_hangs_keeps_a_moving_belt_only_half_a_second_beyond_its_mark():
    assert a_shot(answer=None).needs_belt_kept(1.72)
    assert not a_shot(answer=None).needs_belt_kept(1.73)


# At rest


def test_a_mark_at_rest_is_true_if_the_belt_stayed_within_the_tolerance():
    assert judged(a_shot(AT_REST), lambda time: 100.5 if time > 1 else 100) == TRUE
    assert judged(a_shot(AT_REST), lambda time: 100.51 if time > 1 else 100).problem.code == "belt_changed"


def test_a_belt_that_runs_off_under_a_mark_smears_it_over_what_follows():
    verdict = judged(a_shot(AT_REST), lambda time: 100 + 100 * max(time - 0.91, 0))
    assert_spoiled(verdict, "belt_changed", 100 - 10, 120 + 30 + 10)


def test_a_small_stray_spreads_no_farther_than_itself():
    assert_spoiled(judged(a_shot(AT_REST), lambda time: 102 if time > 1 else 100), "belt_changed", 98, 124)


@pytest.mark.parametrize("shot", [a_shot(AT_REST), a_shot(), armed()])
def test_no_mark_is_judged_before_the_reports_cover_it(shot):
    assert judged(shot, until=1.2) is None


# On time


def test_a_mark_on_a_steady_belt_is_true():
    assert judged(a_shot()) == TRUE


def test_a_belt_that_stops_under_a_mark_lets_the_beam_run_ahead():
    assert_spoiled(judged(a_shot(), changing(1.1, 0)), "belt_changed", 100 - 12 - 10, 120 + 10)


def test_a_change_of_speed_matters_only_under_the_mark():
    assert judged(a_shot(), changing(1.23, 0)) == TRUE
    assert judged(a_shot(), changing(1.2, 50)).problem.code == "belt_changed"


def test_a_belt_that_is_steady_but_not_where_it_was_expected_spoils_the_mark():
    assert_spoiled(judged(a_shot(), lambda time: steady(time) + 2), "belt_changed", 100, 124)


def test_a_start_within_the_tolerance_is_true():
    assert judged(a_shot(answer=accepted(started_at=1.004))) == TRUE


@pytest.mark.parametrize(("started_at", "front", "back"), [(1.3, 120, 160), (0.97, 94, 120)])
def test_a_start_off_its_time_puts_the_mark_where_the_belt_then_was(started_at, front, back):
    verdict = judged(a_shot(answer=accepted(started_at=started_at), answered=started_at + 0.2))
    assert_spoiled(verdict, "late_start", front, back)
    assert f" {abs(started_at - 1) * 1000:.0f} ms" in verdict.problem.message


def test_a_little_lateness_and_a_little_stray_add_up():
    shot = a_shot(answer=accepted(started_at=1.003))
    assert judged(shot, lambda time: steady(time) + 0.3).problem.code == "belt_changed"
    assert judged(shot, lambda time: steady(time) - 0.6) == TRUE


@pytest.mark.parametrize("answered", [1.1, 1.36])
def test_a_station_that_does_not_tell_its_start_is_believed_if_it_answers_in_good_time(answered):
    assert judged(a_shot(answered=answered)) == TRUE


def test_an_answer_that_comes_too_soon_means_a_start_at_any_time_since_the_order():
    assert_spoiled(judged(a_shot(answered=1.09)), "late_start", 100 - 12 - 10, 120 + 10)


def test_an_answer_that_comes_too_late_means_a_start_as_late_as_the_quickest_mark_allows():
    assert_spoiled(judged(a_shot(answered=1.38)), "late_start", 100 - 10, 120 + 28 + 10)


def test_a_station_that_confirms_nothing_is_taken_at_its_word():
    assert judged(a_shot(answer=accepted("delivered"), answered=0.9)) == TRUE


def test_a_station_that_fell_silent_may_have_started_until_it_was_given_up():
    assert_spoiled(judged(a_shot(answer=LOST, answered=1.5)), "late_start", 100 - 10, 120 + 50 + 10)


def test_a_station_that_fell_silent_at_once_may_have_started_until_its_order_expired():
    shot = a_shot(replace(ON_TIME, expires=1.05), LOST, answered=0.9)
    assert_spoiled(judged(shot), "late_start", 100 - 5, 120 + 5 + 5)


def test_late_counts_put_off_the_verdict_until_fresh_ones_have_come():
    assert judged(a_shot(), until=1.25, stamped=False) is None
    assert judged(a_shot(), until=2.0, stamped=False) == TRUE


# With a station that follows the belt


@pytest.mark.parametrize(("order", "station"), [(ON_TIME, FOLLOWING), (ARMED, ON_COUNT)])
class TestFollowing:
    def test_a_flat_part_is_marked_true_although_the_belt_stops(self, order, station):
        assert judged(a_shot(order, station=station), changing(1.1, 0)) == TRUE

    def test_on_a_tall_part_the_lean_of_the_beam_leaves_a_share_of_the_stray(self, order, station):
        assert judged(a_shot(order, station=station, lean=0.04), changing(1.1, 0)) == TRUE
        verdict = judged(a_shot(order, station=station, lean=0.1), changing(1.1, 0))
        assert_spoiled(verdict, "belt_changed", 100 - 2.4, 120 + 2.4)

    def test_a_belt_that_speeds_up_can_lead_the_mirrors_out_of_the_field(self, order, station):
        faster = changing(1.12, 120)  # which gains 2 mm
        assert judged(a_shot(order, accepted(span=(-20, 48.4)), station=station), faster) == TRUE
        verdict = judged(a_shot(order, accepted(span=(-20, 48.8)), station=station), faster)
        assert verdict.problem.code == "belt_changed"
        assert verdict.scorched.back >= 122

    @pytest.mark.parametrize(
        ("offset", "least_x", "is_true"), [(-41, -45, False), (-40, -45, True), (-41, -38.3, True), (-41, -38.7, False)]
    )
    def test_a_belt_that_stops_leaves_the_mirrors_no_farther_back_than_the_part_stood(
        self, order, station, offset, least_x, is_true
    ):
        # The belt loses 12 mm. The mark's rear end is 8 mm behind the offset, and the mirrors go 4 % farther out.
        shot = a_shot(replace(order, offset_mm=offset), accepted(span=(least_x, 0)), station=station, lean=0.04)
        assert (judged(shot, changing(1.1, 0)) == TRUE) is is_true


def test_the_field_is_no_concern_of_a_station_that_does_not_follow():
    assert judged(a_shot(answer=accepted(span=(-20, 50.4))), lambda time: steady(time) + 0.3) == TRUE


def test_a_station_that_follows_from_a_time_cannot_make_up_for_a_belt_that_was_already_behind():
    assert_spoiled(judged(a_shot(station=FOLLOWING), lambda time: steady(time) - 2), "belt_changed", 96, 120)


def test_a_station_that_is_armed_on_a_count_waits_for_a_belt_that_is_behind():
    assert judged(armed(answered=1.3, lean=0.1), lambda time: steady(time) - 8) == TRUE


def test_an_armed_mark_is_not_judged_before_the_reports_cover_its_longest_time():
    assert judged(armed(answered=1.1), until=1.2) is None


def test_an_answer_before_the_start_count_spoils_all_that_was_in_the_field():
    assert_spoiled(judged(armed(answered=0.97)), "late_start", 88 - 60, 97 + 60)


@pytest.mark.parametrize(("started_at", "is_true"), [(0.974, False), (0.976, True), (1.024, True), (1.026, False)])
def test_a_station_must_begin_on_its_count_to_within_a_reports_age_and_the_tolerance(started_at, is_true):
    assert (judged(armed(answer=accepted(started_at=started_at))) == TRUE) is is_true


def test_a_station_that_marks_although_its_count_came_after_the_expiry_did_not_wait_for_it():
    assert judged(armed(answered=1.4), lambda time: steady(time) - 12) == TRUE
    verdict = judged(armed(answered=1.4), lambda time: steady(time) - 13)
    assert_spoiled(verdict, "late_start", 75 - 60, 127 + 60)


@pytest.mark.parametrize("answer", [LOST, accepted("delivered")])
def test_a_station_that_has_not_confirmed_its_mark_is_not_taken_to_have_begun_off_its_count(answer):
    assert judged(armed(answer=answer, answered=1.4), lambda time: steady(time) - 13) == TRUE


def test_a_belt_that_stood_within_a_reports_age_of_the_start_count_may_have_reached_it():
    assert judged(armed(), changing(0.981, 0)) == TRUE
    assert judged(armed(), changing(0.979, 0)).problem.code == "late_start"
    assert_spoiled(judged(armed(lean=0.1), changing(0.99, 0)), "belt_changed", 100 - 4.4, 120 + 4.4)


def test_late_counts_cannot_make_an_armed_belt_seem_to_do_worse_than_stand():
    assert judged(armed(lean=0.022), changing(1.005, 0), until=1.26, stamped=False) == TRUE


# Neighbours


def reached_back(shot, now, position):
    """The place behind which a part that has gone before must end to be within the beam's reach."""
    for back in range(0, 130):
        neighbour = a_marked_part("B", detection=a_detection(back - 35))  # with its rim it ends at `back`
        if shot.may_reach(neighbour, now, Motion(position, 100.0)):
            return back - 1
    return None


def test_a_belt_that_stopped_at_the_order_would_put_the_beam_far_ahead_of_its_part():
    assert reached_back(a_shot(answer=None), 0.88, 88.5) == 56


def test_the_reach_shrinks_as_the_belt_keeps_up():
    assert reached_back(a_shot(answer=None), 1.1, 110.5) == 78
    assert reached_back(a_shot(), 1.15, 115.25) == 88
    assert reached_back(a_shot(), 1.3, 150) == 100


@pytest.mark.parametrize("answer", [None, MARKED])
def test_a_belt_that_is_behind_keeps_its_neighbours_in_doubt_until_the_mark_is_judged(answer):
    assert reached_back(a_shot(answer=answer), 1.5, 110.5) == 50


@pytest.mark.parametrize("order", [AT_REST, ARMED])
def test_a_mark_that_waits_for_the_belt_cannot_fall_on_a_part_ahead(order):
    assert reached_back(a_shot(order, answer=None), 0.88, 88) is None
