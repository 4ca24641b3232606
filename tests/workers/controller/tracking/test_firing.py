"""Orders, and what is recorded of them. The part at place 112 is due at time 1, when a steady belt is at 100."""

from dataclasses import replace

import pytest

from hardware.belt.base import Motion, Steadiness
from tests.workers.controller.tracking.builders import (
    PROFILE,
    ReportedBelt,
    a_line,
    a_marked_part,
    a_part,
    a_ready_part,
    accepted,
    endings,
    unaccepted,
)
from workers.controller.tracking.events import Outcome
from workers.controller.tracking.firing import Firing
from workers.controller.tracking.parts import Phase

LINE = a_line()
TOO_LATE = unaccepted(Outcome.TOO_LATE, "late")


def moving(position):
    return Motion(position, 100.0, Steadiness.FINE)


class Bench:
    """One part whose mark has just been ordered."""

    def __init__(self, position=lambda time: 100 * time, others=()):
        self.belt = ReportedBelt(LINE, position)
        self.firing = Firing(LINE, self.belt)
        self.part = a_ready_part(place=112)
        self.others = list(others)
        self.fire = self.order()

    def order(self):
        [fire] = self.firing.order(self.part, [*self.others, self.part], 0.88, moving(88))
        return fire

    def answer(self, answer, now=1.21):
        return endings(self.firing.take_answer(answer, now))

    def judge(self, now):
        return endings(self.firing.judge(now, self.belt.report_until(now).motion(now)))


def test_nothing_is_ordered_before_its_time():
    firing = Firing(LINE, ReportedBelt(LINE))
    part = a_ready_part(place=112)
    assert firing.order(part, [part], 0.5, moving(50)) == []
    assert part.phase == Phase.WAITING
    assert firing.station_is_free(0.5)


def test_an_ordered_part_is_no_longer_ready():
    bench = Bench()
    assert (bench.fire.job_id, bench.fire.part_id) == ("A", "part-A")
    assert bench.fire.start_at == pytest.approx(1)
    assert bench.part.phase == Phase.ORDERED


def test_a_part_on_a_belt_that_stands_is_marked_where_it_is():
    part = a_ready_part(place=112)
    [fire] = Firing(LINE, ReportedBelt(LINE)).order(part, [part], 5.0, Motion(110.0, 0.0, still_s=0.1))
    assert fire.start_at is None
    assert fire.offset_mm == -2


def test_an_order_names_the_marked_parts_that_its_beam_could_reach():
    others = [
        a_marked_part("far", 0),
        a_marked_part("near", 50),
        a_part("unjudged", 50, phase=Phase.ORDERED),
        a_part("unmarked", 50),
    ]
    assert Bench(others=others).fire.neighbours == ("near", "unjudged")


def test_the_station_is_taken_until_its_laser_is_quiet():
    bench = Bench()
    assert not bench.firing.station_is_free(100.0)
    bench.answer(accepted("delivered"), now=0.9)
    assert not bench.firing.station_is_free(1.2)
    assert bench.firing.station_is_free(1.23)


def test_a_confirmed_mark_frees_the_station_at_once_but_is_done_only_once_it_is_judged():
    bench = Bench()
    assert bench.answer(accepted()) == []
    assert bench.firing.station_is_free(1.21)
    assert bench.judge(1.21) == []
    assert bench.part.phase == Phase.ORDERED
    assert bench.judge(1.25) == ["A done"]
    assert bench.part.phase == Phase.MARKED
    assert bench.firing.shots == []
    assert bench.firing.scorched == []
    assert bench.firing.quiet_since == 1.21


def test_a_mark_is_not_judged_while_the_laser_may_be_on():
    bench = Bench()
    assert bench.judge(1.5) == []
    bench.answer(accepted(started_at=1.0), now=1.5)
    assert bench.judge(1.5) == ["A done"]


@pytest.mark.parametrize("started_at", [1.0, 1.1])
def test_the_receipt_goes_into_the_record_whatever_the_verdict(started_at):
    bench = Bench()
    answer = accepted(started_at=started_at)
    bench.answer(answer)
    [outcome] = bench.firing.judge(1.5, bench.belt.report_until(1.5).motion(1.5))
    assert outcome.receipt is answer.receipt
    assert outcome.order == bench.fire


def test_an_answer_belongs_to_the_latest_order_while_an_earlier_one_awaits_its_verdict():
    bench = Bench()
    bench.answer(accepted())
    follower = a_ready_part("B", 140)
    bench.firing.order(follower, [bench.part, follower], 1.21, moving(121))
    assert not bench.firing.station_is_free(1.22)
    assert bench.answer(TOO_LATE, now=1.22) == ["B ready"]
    assert bench.judge(1.25) == ["A done"]


def test_a_belt_that_stops_under_the_mark_leaves_it_uncertain_and_the_belt_scorched():
    bench = Bench(lambda time: 100 * min(time, 1.1))
    bench.answer(accepted())
    assert bench.judge(1.3) == ["A uncertain belt_changed"]
    assert bench.part.phase == Phase.OVER
    assert bench.firing.scorched == [pytest.approx((78, 130))]


def test_a_station_that_may_have_fired_is_never_asked_again():
    bench = Bench()
    assert bench.answer(unaccepted(Outcome.UNKNOWN, "station_lost"), now=0.9) == []
    assert bench.judge(1.5) == ["A uncertain station_lost"]
    assert not bench.part.is_ready


def test_a_part_that_was_given_up_in_mid_mark_is_not_done():
    bench = Bench()
    bench.part.give_up("part_moved", "")
    bench.answer(accepted())
    assert bench.judge(1.5) == ["A uncertain part_moved"]


def test_a_silent_encoder_makes_the_mark_uncertain_after_two_seconds_and_later_tells_what_was_scorched():
    bench = Bench(lambda time: 100 * min(time, 1.1))
    bench.belt.report_until(1.0)
    bench.answer(accepted(), now=1.25)
    assert bench.firing.judge(3.25, None) == []
    assert endings(bench.firing.judge(3.26, None)) == ["A uncertain belt_changed"]
    assert bench.firing.judge(3.3, None) == []
    [if_it_had_stood] = bench.firing.scorched
    assert bench.judge(4.0) == []
    assert if_it_had_stood.front < bench.firing.scorched[1].front


def test_a_mark_that_was_recorded_as_uncertain_stays_so_if_later_reports_clear_it():
    bench = Bench()
    bench.answer(accepted())
    bench.firing.judge(3.3, None)
    assert bench.judge(3.4) == []
    assert bench.part.phase == Phase.OVER


def test_a_mark_that_is_adrift_scorches_all_that_passed_the_field_by_the_new_count():
    bench = Bench()
    bench.judge(0.9)
    bench.firing.scorched.append((0, 10))
    bench.firing.set_adrift()
    bench.firing.judge(1.0, None)
    bench.firing.judge(1.1, moving(5000))
    bench.answer(accepted())
    assert bench.firing.judge(1.25, None) == []
    assert endings(bench.firing.judge(1.3, moving(5020))) == ["A uncertain tracking_lost"]
    assert bench.firing.scorched == [(4940, 5080)]


def test_a_station_that_refuses_fails_the_job():
    bench = Bench()
    assert bench.answer(unaccepted(Outcome.REFUSED, "station_unavailable")) == ["A failed station_unavailable"]
    assert bench.part.phase == Phase.OVER
    assert bench.firing.shots == []


def test_an_order_that_was_withheld_is_given_again_under_a_new_number_however_often():
    bench = Bench()
    numbers = {bench.fire.number}
    for _ in range(5):
        assert bench.answer(unaccepted(Outcome.WITHHELD, "withheld")) == ["A ready"]
        assert bench.part.is_ready
        numbers.add(bench.order().number)
    assert len(numbers) == 6


def test_a_part_is_given_up_after_three_orders_that_came_too_late():
    bench = Bench()
    for _ in range(2):
        assert bench.answer(TOO_LATE) == ["A ready"]
        bench.order()
    assert bench.answer(TOO_LATE) == ["A ready", "A rejected late"]


def test_a_mark_that_the_head_cannot_reach_is_given_up_at_once():
    assert Bench().answer(unaccepted(Outcome.UNREACHABLE, "outside_field")) == ["A ready", "A rejected outside_field"]


def test_a_part_that_was_given_up_while_ordered_is_not_ordered_again():
    bench = Bench()
    bench.part.give_up("tracking_lost", "")
    assert bench.answer(TOO_LATE) == ["A ready", "A rejected tracking_lost"]
    assert not bench.part.is_ready


def test_a_part_counts_as_fired_at_once_the_station_has_taken_its_order():
    bench = Bench()
    assert not bench.part.was_fired_at
    bench.answer(accepted())
    assert bench.part.was_fired_at


def silent_after_the_order(bench):
    """The last that is known of the belt is its position of 90, which may be carried forward from 60."""
    bench.belt.report_until(0.9)
    bench.firing.judge(0.9, moving(90))
    bench.answer(accepted(), now=1.25)
    bench.firing.judge(4.0, None)
    return bench.firing.scorched


def test_after_a_silence_the_beam_reached_as_far_ahead_as_the_belt_can_have_fallen_short():
    [scorched] = silent_after_the_order(Bench())
    shortfall_mm = 122 - 60  # the mark was aimed for a belt that goes on to 122
    _, greatest_x = PROFILE.span(0.0)
    mark_front = 112 - greatest_x
    spread_mm = 10
    assert scorched.front == pytest.approx(mark_front - shortfall_mm - spread_mm)


@pytest.mark.parametrize("order", [{"start_at": None}, {"start_count": 7}])
def test_a_mark_that_waits_for_the_belt_reaches_nothing_ahead_in_a_silence(order):
    bench = Bench()
    [shot] = bench.firing.shots
    shot.order = replace(shot.order, **order)
    assert shot.reach_if_belt_stood(60) == []


def test_places_from_before_the_positions_were_lost_scorch_nothing():
    bench = Bench()
    bench.firing.set_adrift()
    assert silent_after_the_order(bench) == []
