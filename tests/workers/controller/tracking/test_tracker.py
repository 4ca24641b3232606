"""The tracker's own rules, one at a time, on an exact belt."""

import pytest

from hardware.belt.base import Reading
from tests.workers.controller.tracking.builders import (
    ON_COUNT,
    a_job,
    a_line,
    accepted,
    an_outline,
    count_at,
)
from tests.workers.controller.tracking.script import Script
from workers.controller.packml import LineState
from workers.controller.signals import Outlook
from workers.controller.tracking.decisions import Abandon, HandOver, RecordPlace, RequestJob, StartScan
from workers.controller.tracking.events import BeltReported, CameraFailed, Tick, ViewTaken
from workers.controller.tracking.tracker import Tracker
from workers.jobs.job import State

HALTS = [LineState.HELD, LineState.STOPPED, LineState.SUSPENDED]
NO_VECTORS = {"state": State.CORRECTING, "profile": None}


def with_part(place=450, **settings):
    script = Script(**settings)
    script.post("A", place)
    return script


def with_marked_part(**settings):
    script = with_part(**settings)
    script.mark("A")
    return script


def filming(*places, **settings):
    script = Script(has_camera=True, **settings)
    script.things = [(place, 0.0) for place in places]
    return script


def made(script, kind):
    return [decision for decision in script.decisions if isinstance(decision, kind)]


def ramp_to(script, speed):
    """From now on the belt tells of this speed, which has not lasted long enough to be its cruising speed."""
    belt = script.tracker._belt
    cruising = belt.motion
    belt.motion = lambda now: cruising(now)._replace(speed=speed)


def jump(script, mm=-100):
    script.count_error_mm += mm
    script.step()


# One part


def test_a_part_is_fired_at_once_and_may_pass_only_when_its_record_says_done():
    script = with_part()
    script.await_order("A")
    assert script.status.marking
    script.wait(0.32)
    script.tell(accepted())
    script.wait(0.1)
    assert script.endings() == ["A done"]
    assert not script.status.marking
    assert not script.lets_pass(450)
    script.change("A", State.DONE)
    script.step()
    assert script.lets_pass(450)
    script.run_to(700)
    assert script.fired == ["A"]
    assert script.endings() == ["A done"]


def test_news_of_a_job_does_not_make_a_second_part():
    script = with_part()
    for state in (State.READY, State.CANCELLED, State.CANCELLED):
        script.step()
        script.change("A", state)
    script.step()
    assert script.decisions == [RecordPlace("A", 450)]


def test_a_job_that_is_cancelled_is_neither_fired_nor_waited_for_but_keeps_its_place():
    script = with_part(mode="indexed")
    script.change("A", State.CANCELLED)
    script.post("B", 452)
    script.step()
    assert script.outlook.stop is None
    script.run_to(520)
    assert script.fired == []
    assert script.endings() == ["B rejected part_taken"]


def test_marks_are_checked_for_room_when_their_vectors_come():
    script = with_part()
    script.post("B", 465, **NO_VECTORS)
    script.step()
    assert script.endings() == []
    script.change("B", State.READY)
    assert script.endings() == ["A rejected part_taken", "B rejected part_taken"]


def test_a_bounce_of_the_sensor_does_not_cost_the_part_its_mark():
    script = with_part()
    script.post("B", 453)
    script.mark("A")
    assert script.endings() == ["B rejected part_taken", "A done"]


def test_parts_are_marked_in_the_order_of_the_belt_and_one_at_a_time():
    script = Script()
    script.post("B", 471)
    script.post("A", 450)
    script.await_order("A")
    script.run_to(456)
    assert script.fired == ["A"]
    script.finish_mark()
    assert script.fired == ["A", "B"]


def test_a_part_whose_vectors_do_not_come_is_given_up_as_it_leaves_the_field():
    script = Script()
    script.post("A", 451, **NO_VECTORS)
    script.run_to(500)
    assert script.endings() == []
    script.run_to(502)
    assert script.endings() == ["A rejected late"]


def test_a_late_part_is_given_up_behind_one_that_was_marked():
    script = with_marked_part()
    script.post("B", 550, **NO_VECTORS)
    script.run_to(604)
    assert script.endings() == ["A done", "B rejected late"]


def test_a_part_is_forgotten_once_the_longest_part_would_have_cleared_the_gate():
    script = with_marked_part(place=451)
    script.run_to(700)
    assert [view.job for view in script.status.parts] == ["A"]
    script.run_to(702)
    assert script.status.parts == []
    assert script.outlook.windows == ()


def test_a_part_is_not_forgotten_while_the_station_has_its_order():
    script = with_part()
    script.await_order("A")
    script.run_to(800)
    assert [view.job for view in script.status.parts] == ["A"]


# The signals


def test_nothing_runs_or_passes_before_the_first_count():
    tracker = Tracker(a_line(), 0.0, "test")
    assert tracker.outlook == Outlook()
    tracker.step(0.0, Tick())
    status = tracker.status(0.0)
    assert status.outlook == Outlook()
    assert (status.belt.ok, status.belt.message) == (False, "no report of the belt is arriving")
    assert status.speed_mm_s is None


def test_a_new_tracker_takes_the_line_for_stopped():
    assert not Script(state=None).outlook.run


def test_the_outlook_and_the_status_tell_where_the_belt_is():
    script = Script()
    outlook = script.outlook
    assert (outlook.run, outlook.busy, outlook.stop) == (True, False, None)
    assert (outlook.position, outlook.count, outlook.speed) == pytest.approx((20, count_at(20), 100))
    assert script.status.belt.ok
    assert (script.status.speed_mm_s, script.status.allowed_ms) == pytest.approx((100, 2450))


def test_busy_is_set_from_before_the_order_until_the_verdict():
    script = with_part(place=451)
    script.post("far", 800)
    script.run_to(384)
    assert not script.outlook.busy
    script.run_to(388)
    assert script.outlook.busy
    assert script.outlook.stop is None
    script.await_order("A")
    script.wait(0.1)
    assert script.outlook.busy
    script.finish_mark()
    assert not script.outlook.busy


def test_a_silent_encoder_stops_the_belt_and_shuts_the_gate_but_loses_no_part():
    script = with_marked_part()
    script.is_reporting = False
    script.wait(0.4)
    assert script.outlook == Outlook()
    script.is_reporting = True
    script.wait(0.1)
    assert script.outlook.run
    assert script.lets_pass(450)


def test_a_mark_keeps_busy_set_although_the_encoder_is_silent():
    script = with_part()
    script.await_order("A")
    script.is_reporting = False
    script.wait(0.4)
    assert script.outlook == Outlook(busy=True)


def test_without_a_camera_the_signal_lasts_as_long_as_the_window():
    assert with_marked_part().outlook.windows == (pytest.approx((580, 620, 620)),)


def test_a_belt_that_speeds_up_is_guarded_for_its_present_speed():
    script = with_marked_part()
    script.post("B", 550, **NO_VECTORS)
    ramp_to(script, 400)
    script.step()
    [window] = script.outlook.windows
    assert window.signal_closes == pytest.approx(590)  # 100 mm and the guard before B is at the gate


def test_a_belt_that_stands_keeps_the_guard_of_the_speed_at_which_it_would_start():
    script = with_marked_part(watchdog_ms=1000)
    script.post("B", 550, **NO_VECTORS)
    script.command(LineState.HELD)
    script.speed = 0
    script.wait(0.2)
    [window] = script.outlook.windows
    assert window.signal_closes < window.closes - 20


# Commands


@pytest.mark.parametrize("state", [*HALTS, LineState.ABORTED])
def test_a_halt_stops_the_belt_and_begins_no_mark(state):
    script = with_part()
    script.run_to(400)
    script.command(state)
    script.step()
    assert (script.outlook.run, script.outlook.busy) == (False, False)
    script.run_to(510)
    assert script.fired == []
    assert script.endings() == ["A rejected line_stopped"]


@pytest.mark.parametrize(("state", "is_busy"), [*((state, True) for state in HALTS), (LineState.ABORTED, False)])
def test_only_an_abort_stops_the_belt_under_a_mark(state, is_busy):
    script = with_part()
    script.await_order("A")
    script.command(state)
    script.step()
    assert (script.outlook.run, script.outlook.busy) == (False, is_busy)


def held_at(position, **facts):
    script = Script()
    script.post("A", 450, **facts)
    script.command(LineState.HELD)
    script.stop_at(position)
    script.wait(3)
    script.command(LineState.EXECUTE)
    script.step()
    return script


def test_a_part_that_stopped_under_the_laser_is_marked_there_before_the_belt_starts():
    script = held_at(430)
    [order] = script.fires
    assert (order.start_at, order.offset_mm) == (None, pytest.approx(-20))
    script.wait(0.1)
    assert (script.outlook.run, script.outlook.busy) == (False, True)
    script.finish_mark()
    assert (script.outlook.run, script.outlook.busy) == (True, False)


def test_a_part_that_stopped_short_of_the_field_is_marked_on_the_fly_after_the_start():
    script = held_at(380)
    assert script.outlook.run
    assert script.fired == []
    script.start()
    assert script.await_order("A").speed == pytest.approx(100)


def test_the_start_does_not_wait_for_a_part_without_vectors():
    assert held_at(430, **NO_VECTORS).outlook.run


def test_the_start_waits_for_a_part_under_the_laser_until_the_belt_has_settled():
    script = with_part(settle_ms=500)
    script.command(LineState.HELD)
    script.stop_at(430)
    script.command(LineState.EXECUTE)
    script.wait(0.2)
    assert not script.outlook.run
    assert script.fired == []
    script.await_order("A")


def test_a_belt_that_is_free_to_start_gets_no_mark_at_rest():
    script = with_part()
    script.stop_at(410)
    script.wait(0.5)
    assert script.outlook.run
    assert script.fired == []


def test_a_part_that_stopped_under_the_laser_while_the_link_was_down_is_marked_there():
    script = with_part()
    script.run_to(380)
    script.is_reporting = False
    script.stop_at(420)
    script.wait(0.5)
    script.is_reporting = True
    script.wait(0.3)
    assert script.fires[-1].start_at is None


# An indexed belt


def test_an_indexed_belt_is_sent_to_each_part_in_turn_and_stays_until_its_verdict():
    script = Script(mode="indexed")
    script.post("B", 550)
    script.post("A", 450)
    script.run_to(430)
    assert (script.outlook.stop, script.outlook.run, script.outlook.busy) == (450, True, False)
    assert script.fired == []
    script.stop_at(451)
    assert script.await_order("A").offset_mm == pytest.approx(1)
    assert (script.outlook.stop, script.outlook.run, script.outlook.busy) == (pytest.approx(451), True, True)
    script.finish_mark()
    assert (script.outlook.stop, script.outlook.busy) == (550, False)


def test_an_indexed_belt_is_not_held_back_by_a_mark_after_a_hold():
    script = with_part(mode="indexed", state=LineState.HELD)
    script.stop_at(450)
    script.command(LineState.EXECUTE)
    script.step()
    assert (script.outlook.run, script.outlook.stop) == (True, pytest.approx(450))


@pytest.mark.parametrize(("position", "fired"), [(434.5, []), (435.5, ["A"])])
def test_an_indexed_belt_that_stands_far_short_of_its_stop_has_not_stopped_for_the_part(position, fired):
    script = with_part(mode="indexed")
    script.stop_at(position)
    script.wait(0.2)
    assert script.fired == fired


def test_an_indexed_belt_waits_only_so_long_for_vectors_and_a_hold_starts_that_wait_afresh():
    script = Script(mode="indexed", patience_s=1)
    script.post("A", 450, **NO_VECTORS)
    script.stop_at(450)
    script.wait(0.8)
    script.command(LineState.HELD)
    script.wait(1.5)
    script.command(LineState.EXECUTE)
    script.wait(0.96)
    assert script.endings() == []
    script.wait(0.1)
    assert script.endings() == ["A rejected late"]
    assert script.outlook.stop is None


@pytest.mark.parametrize(("position", "fired"), [(446.5, []), (447.5, ["A"])])
def test_an_indexed_belt_may_stop_dead_only_at_its_stop(position, fired):
    script = with_part(place=450, mode="indexed")
    script.run_to(444)
    script.position = position
    script.speed = 0
    script.wait(0.3)
    assert script.fired == fired


# Neighbours


def with_close_follower(**settings):
    """Part A is done, and the mark of a part 60 mm behind it has just been ordered."""
    script = with_marked_part(**settings)
    script.post("B", 510)
    script.await_order("B")
    return script


def test_a_done_part_has_no_window_while_the_next_mark_could_still_stray_onto_it():
    script = with_close_follower()
    assert script.fires[-1].neighbours == ("A",)
    assert not script.lets_pass(450)
    script.finish_mark()
    assert script.lets_pass(450)


def test_a_mark_that_is_armed_on_a_count_leaves_the_part_ahead_its_window():
    assert with_close_follower(station=ON_COUNT).lets_pass(450)


def test_a_stray_beam_takes_back_the_done_of_a_neighbour_that_it_may_have_touched():
    script = with_close_follower()
    script.post("C", 600)
    script.speed = 30
    script.wait(0.32)
    script.tell(accepted())
    script.wait(0.1)
    assert script.endings() == ["A done", "B uncertain belt_changed", "A revoked stray_beam"]
    assert script.outlook.windows == ()


def after_late_start():
    """The mark for place 450 has landed at place 490."""
    script = with_part()
    start_at = script.await_order("A").start_at
    script.wait(0.8)
    script.tell(accepted(started_at=start_at + 0.4))
    script.wait(0.1)
    return script


def test_a_late_start_spoils_the_parts_behind_even_if_their_jobs_come_later():
    script = after_late_start()
    script.post("vectors alone", 500, is_scanned=True, marks=False)
    script.post("B", 520)
    script.post("C", 560)
    script.step()
    assert script.endings() == ["A uncertain late_start", "B rejected stray_beam"]


def test_nothing_is_kept_of_a_job_or_a_stray_beam_once_its_place_has_left():
    script = after_late_start()
    script.change("A", State.UNCERTAIN)
    script.run_to(750)
    assert script.tracker._firing.scorched == []
    assert script.tracker._live_jobs == set()


# A count that cannot be believed


def test_a_jump_of_the_count_loses_every_part_and_shuts_the_gate_at_once():
    script = with_marked_part()
    script.post("B", 600)
    script.wait(0.2)
    script.tell(BeltReported(Reading(script.now + 0.01, count=0, stamped=True)))
    assert script.endings() == ["A done", "A pushed off tracking_lost", "B rejected tracking_lost"]
    assert script.outlook == Outlook(run=True)


def test_after_a_jump_the_belt_shows_as_faulty_for_two_seconds_and_new_parts_are_marked():
    script = with_part()
    script.run_to(100)
    jump(script, 1000)
    script.wait(1.9)
    assert (script.status.belt.ok, script.status.belt.message) == (False, "the encoder's count jumped")
    assert script.status.parts == []
    script.wait(0.2)
    assert script.status.belt.ok
    script.post("B", 700)
    script.mark("B")
    assert script.endings() == ["A rejected tracking_lost", "B done"]


def test_a_count_that_was_latched_before_a_reset_is_refused_after_it():
    script = Script()
    script.run_to(200)
    jump(script)
    script.wait(0.1)
    script.post("A", 0, count=count_at(190))
    script.step()
    assert script.endings() == ["A rejected tracking_lost"]


def test_a_jump_leaves_the_record_of_a_part_that_has_passed_the_gate():
    script = with_marked_part()
    script.run_to(610)
    jump(script)
    assert script.endings() == ["A done"]


@pytest.mark.parametrize(("follower", "record"), [(550, "A revoked stray_beam"), (580, "A pushed off tracking_lost")])
def test_a_jump_in_mid_mark_takes_back_the_done_of_a_part_that_was_still_in_the_field(follower, record):
    script = with_marked_part()
    script.post("B", follower)
    script.await_order("B")
    jump(script)
    assert script.outlook.busy
    script.wait(0.3)
    script.tell(accepted())
    script.wait(0.1)
    assert script.endings() == ["A done", record, "B uncertain tracking_lost"]


def test_an_indexed_belt_is_not_sent_to_the_place_of_a_mark_that_is_adrift():
    script = with_part(mode="indexed")
    script.stop_at(450)
    script.await_order("A")
    jump(script)
    script.wait(0.2)
    assert (script.outlook.stop, script.outlook.busy) == (None, True)


def test_a_frozen_count_shows_as_a_fault_and_loses_the_parts_when_it_thaws():
    script = with_marked_part()
    script.post("B", 600)
    script.wait(0.1)
    script.grip = 0
    script.wait(0.55)
    assert script.status.belt.ok
    assert script.outlook.unseen_speed == pytest.approx(100)
    assert script.outlook.windows == ()
    script.wait(0.2)
    assert not script.status.belt.ok
    script.grip = 1
    script.wait(0.2)
    assert script.endings() == ["A done", "A pushed off tracking_lost", "B rejected tracking_lost"]


def test_a_belt_that_the_plc_has_stopped_gently_is_no_fault_and_loses_no_part():
    script = with_part()
    script.stop_at(200)
    script.wait(2)
    assert script.status.belt.ok
    script.start()
    script.mark("A")


def test_nothing_is_fired_at_a_count_that_may_be_frozen_even_after_a_hold():
    script = with_part()
    script.run_to(420)
    script.grip = 0
    script.wait(0.1)
    script.command(LineState.HELD)
    script.wait(0.1)
    script.command(LineState.EXECUTE)
    script.wait(0.5)
    assert [fire for fire in script.fires if fire.start_at is None] == []


def test_a_count_that_catches_up_after_a_freeze_leaves_no_doubt_behind():
    script = Script()
    script.grip = 0
    script.wait(0.5)
    script.grip = 1
    jump(script, 50)
    script.post("A", 480)
    script.mark("A")
    assert script.endings() == ["A done"]


# The camera


def test_a_scanned_part_is_marked_over_its_middle():
    script = filming(470)
    script.post("A", 445, is_scanned=True)
    script.run_to(200)
    assert made(script, StartScan) == [StartScan("A")]
    assert [handed.place for handed in made(script, HandOver)] == [pytest.approx(470)]
    assert script.status.camera_fix.place_mm == pytest.approx(470)
    script.change("A", State.READY)
    order = script.await_order("A")
    assert 100 * order.start_at - order.offset_mm == pytest.approx(470)


def test_the_camera_can_be_the_trigger():
    script = filming(450, trigger="camera")
    script.run_to(200)
    assert len(made(script, RequestJob)) == 1


def test_a_stray_is_shown_until_it_has_left():
    script = filming(450)
    script.run_to(700)
    assert [view.state for view in script.status.parts] == ["seen"]
    script.run_to(712)
    assert script.status.parts == []


def test_a_job_for_vectors_alone_is_neither_fired_nor_let_pass_nor_given_up():
    script = filming(450)
    script.post("A", 450, is_scanned=True, marks=False)
    script.run_to(200)
    script.change("A", State.DONE)
    script.run_to(600)
    assert script.fired == []
    assert script.endings() == []
    assert script.outlook.windows == ()


def test_a_marked_part_abreast_of_a_stray_is_pushed_off_and_its_record_says_why():
    script = filming(450)
    script.things.append((500, 70.0))
    script.post("A", 450)
    script.mark("A")
    script.run_to(602)
    assert script.outlook.windows == ()
    assert script.endings() == ["A done", "A pushed off parts_abreast"]


@pytest.mark.parametrize(("recovers", "cause"), [(False, "unplugged"), (True, "no usable frame")])
def test_a_job_fails_half_a_second_after_a_blind_camera_should_have_seen_its_part(recovers, cause):
    script = filming(451)
    script.post("A", 451, is_scanned=True)
    script.tell(CameraFailed("unplugged"))
    script.wait(0.1 if recovers else 0)
    script.is_filming = False
    script.run_to(284)
    assert script.endings() == []
    script.run_to(288)
    assert script.endings() == ["A failed camera_unavailable"]
    assert cause in script.decisions[-1].problem.message


def test_a_line_without_a_camera_marks_on_a_bare_trigger():
    script = Script()
    script.post("A", 0, count=None)
    script.mark("A")


def test_frames_wait_for_the_reports_that_place_them():
    script = filming(450)
    script.post("A", 450, is_scanned=True)
    script.run_to(90)
    script.is_reporting = False
    script.run_to(300)
    script.is_reporting = True
    script.wait(0.2)
    assert [handed.place for handed in made(script, HandOver)] == [pytest.approx(450)]


def test_frames_wait_out_a_short_gap_in_the_reports_too():
    script = filming(450)
    script.post("A", 450, is_scanned=True)
    script.is_filming = False
    script.run_to(140)
    script.is_reporting = False
    script.is_filming = True
    script.run_to(160)
    script.is_reporting = True
    script.is_filming = False
    script.run_to(300)
    assert [handed.place for handed in made(script, HandOver)] == [pytest.approx(450)]


def test_the_camera_does_not_count_as_blind_while_its_frames_wait_for_slow_reports():
    script = filming(450)
    script.tracker._belt.settled_until = lambda now: now - 2
    script.post("A", 450, is_scanned=True)
    script.run_to(380)
    assert [handed.place for handed in made(script, HandOver)] == [pytest.approx(450)]


def with_unsteady_belt(script):
    """From now on no frame can be placed well, and each waits a little for the reports."""
    script.tracker._belt.locate = lambda time: None
    script.tracker._belt.settled_until = lambda now: now - 0.1


def test_frames_that_cannot_be_placed_well_give_no_scan():
    script = filming(450)
    with_unsteady_belt(script)
    script.post("A", 450, is_scanned=True)
    script.run_to(290)
    assert script.endings() == ["A failed camera_unavailable"]


@pytest.mark.parametrize(("speed", "lost_mm", "is_sound"), [(50, 4, True), (100, 5, False), (200, 6, True)])
def test_such_frames_still_show_a_slip_that_the_age_of_a_count_cannot_explain(speed, lost_mm, is_sound):
    # A part may drift about 2.5 mm, and a count that is 20 ms old adds 2 mm at the cruising speed.
    script = filming(450)
    script.run_to(100)
    with_unsteady_belt(script)
    ramp_to(script, speed)
    script.things = [(450 - lost_mm, 0.0)]
    script.wait(0.3)
    assert script.status.belt.ok is is_sound


def test_frames_from_a_gap_in_the_reports_say_nothing_if_the_belt_stopped_in_it():
    script = filming(450)
    script.run_to(130)
    script.is_reporting = False
    script.stop_at(160)
    script.wait(1)
    script.is_reporting = True
    script.wait(0.3)
    assert script.status.belt.ok


def test_a_frame_from_before_a_jump_is_not_placed_by_the_new_count():
    script = filming()
    script.tell(ViewTaken(script.now + 0.02, (an_outline(-300),)))
    jump(script, 1000)
    script.wait(0.2)
    assert script.status.parts == []


def test_a_part_is_not_scanned_from_the_side_just_because_the_belt_has_stopped():
    script = filming(450, mode="indexed")
    script.post("A", 450, is_scanned=True)
    script.stop_at(140)
    script.wait(0.3)
    assert made(script, HandOver) == []


def test_a_camera_beside_the_laser_scans_a_part_where_the_belt_stops_for_it():
    script = filming(450, mode="indexed", camera_x=10)
    script.post("A", 450, is_scanned=True)
    script.stop_at(450)
    script.wait(0.3)
    assert [handed.place for handed in made(script, HandOver)] == [pytest.approx(450)]


def test_a_part_that_moves_on_the_belt_is_given_up():
    script = filming(450, 515)
    script.post("A", 450, is_scanned=True)
    script.run_to(184)
    script.things[0] = (440, 0.0)
    script.wait(0.2)
    assert script.endings() == ["A rejected part_moved"]


def test_a_part_that_turns_out_to_be_several_after_its_scan_is_given_up():
    script = filming()
    script.post("A", 502, is_scanned=True)
    script.run_to(260)
    script.speed = 25
    script.run_to(285)
    script.things = [(550, 0.0)]
    script.length = 78
    script.wait(0.12)
    script.length = 60
    script.wait(0.2)
    assert len(made(script, HandOver)) == 1
    assert script.endings() == ["A rejected touching_parts"]


def slipping(script):
    script.grip = 0.5
    script.wait_for(lambda: not script.status.belt.ok)
    script.grip = 1


def test_after_a_slip_no_trigger_is_trusted_until_the_camera_has_seen_30_mm_of_sound_count():
    script = filming(450, 700)
    script.post("A", 450, is_scanned=True)
    script.run_to(170)
    slipping(script)
    del script.things[0]
    script.run_to(330)
    script.post("B", 730)
    script.run_to(350)
    script.post("C", 750)
    script.step()
    assert script.endings() == ["A rejected tracking_lost", "B rejected tracking_lost"]
    assert [view.job for view in script.status.parts] == ["C", None]


@pytest.mark.parametrize("knows_position_then", [True, False])
def test_a_slip_takes_back_a_mark_that_was_made_since_the_camera_last_vouched(knows_position_then):
    script = filming(450, 760)
    script.post("A", 450)
    script.run_to(390)
    script.is_reporting = knows_position_then
    script.run_to(400)
    script.is_filming = False
    script.run_to(406)
    script.is_reporting = True
    script.mark("A")
    script.things[1] = (770, 0.0)
    script.is_filming = True
    script.wait(0.2)
    assert script.endings() == ["A done", "A revoked stray_beam"]


def test_a_belt_that_stops_dead_in_view_of_the_camera_loses_no_part():
    script = filming(450)
    script.post("A", 450)
    script.run_to(150)
    script.speed = 0
    script.wait(1)
    assert script.status.belt.ok
    script.speed = 100
    script.mark("A")


def test_parts_too_flat_for_the_camera_flow_again_after_something_was_taken_from_under_it():
    script = filming(450)
    script.run_to(150)
    script.things = []
    script.run_to(1500)
    script.post("A", 1900)
    script.step()
    assert script.endings() == []


# After a restart


def test_a_mark_that_an_earlier_controller_left_is_abandoned_with_its_neighbours():
    script = Script()
    script.tell(a_job("B", State.MARKING, is_inherited=True, marking_since=0.1, neighbours=("A",)))
    script.step()
    assert script.decisions[0] == Abandon("B")
    assert script.endings() == ["A revoked stray_beam"]


def test_the_belt_and_the_laser_wait_until_no_such_order_can_fire():
    script = with_part()
    script.run_to(400)
    script.tell(a_job("B", State.MARKING, is_inherited=True, marking_since=3.9))
    script.tell(a_job("C", State.MARKING, is_inherited=True, marking_since=1.0))
    script.stop_at(440)
    script.wait_for(lambda: script.now >= 5.88)
    assert not script.outlook.run
    assert script.fired == []
    script.step()
    assert script.fired == ["A"]


def test_the_next_count_is_expected_closely_at_speed_and_within_a_reports_travel_from_rest():
    script = Script()
    script.run_to(100)
    assert script.outlook.doubt_mm == 0
    script.stop_at(150)
    assert script.outlook.doubt_mm == pytest.approx(10, rel=0.2)


def test_a_line_without_an_encoder_says_that_its_reports_broke_off():
    script = Script(tracking="time", speed_mm_s=100)
    for time in (0.3, 0.4, 0.5, 0.6, 0.7, 2.0):
        script.now = time
        script.tell(BeltReported(Reading(time, speed=100)))
    assert script.status.belt.message == "the reports of the belt's speed broke off"
