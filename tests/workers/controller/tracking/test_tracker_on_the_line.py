"""A few parts on the virtual line, whose plant judges the tracker by its own truth."""

from dataclasses import replace

import pytest

from tests.support.virtual_line.plant import Part
from tests.support.virtual_line.run import Run
from tests.support.virtual_line.setup import TRIGGER_X, Setup
from workers.controller.packml import LineState

PASSED = "passed"
LOST = "pushed rejected tracking_lost"
NO_CAMERA = {"has_camera": False, "scans": False}


def line_with(part_count, **setup):
    run = Run(Setup(**setup))
    run.plant.is_fed = False
    for number in range(part_count):
        run.plant.add(Part(f"P{number}", 470 + number * run.setup.pitch, run.setup.length))
    return run


def endings(run):
    run.finish()
    assert run.violations() == []
    return run.endings()


def interrupt(run, state):
    run.service.command(state)
    run.wait(1)
    assert run.plant.belt.speed == 0
    run.service.command(LineState.EXECUTE)


@pytest.mark.parametrize(
    "setup",
    [
        pytest.param({"sensor": "edge"}, id="a sensor at the edge"),
        pytest.param({"reports": "late", "latency": 0.03}, id="late counts"),
        pytest.param({"reports": "speed", "station": "clock", "trigger": "timed"}, id="no encoder"),
        pytest.param({"trigger": "camera", "gate": "window"}, id="the camera as the trigger"),
        pytest.param({"mode": "indexed", "station": "folder"}, id="a slow folder station"),
        pytest.param({"pitch": 62.5, "mark_s": 0.1}, id="parts that nearly touch"),
    ],
)
def test_each_mark_lands_within_half_a_millimetre_of_the_true_middle(setup):
    run = line_with(2, **setup)
    assert endings(run) == [PASSED, PASSED]
    assert max(abs(error) for part in run.plant.parts for error in part.marks[0]) < 0.5


def test_a_reset_by_one_pitch_gives_no_part_anothers_mark():
    run = line_with(6)
    run.bring(0, 80)
    run.plant.belt.shift_count(-run.setup.pitch)
    run.plc.forget_counts()
    assert endings(run) == ["pushed uncertain stray_beam", LOST, LOST, LOST, LOST, PASSED]


def test_the_camera_finds_out_an_encoder_that_slips():
    run = line_with(4)
    run.bring(0, -280)
    run.plant.belt.grip = 0.6
    run.wait(0.5)
    run.plant.belt.grip = 1.0
    assert endings(run) == [LOST, LOST, LOST, PASSED]


def test_a_count_that_freezes_in_a_window_does_not_hold_the_signal_open():
    run = line_with(2, **NO_CAMERA)
    run.plant.parts[1].is_triggered = True
    run.bring(0, run.setup.gate_x)
    run.plc.register_frozen.begin(1.5)
    assert endings(run) == [PASSED, "pushed"]


def test_a_job_for_vectors_alone_lets_no_stray_pass():
    run = line_with(2)
    run.plant.parts[0].is_triggered = True
    run.plc.request("preview", run.bring(0, TRIGGER_X), marks=False)
    assert endings(run) == ["pushed done", PASSED]
    assert run.plant.parts[0].marks == []


@pytest.mark.parametrize(
    ("is_markable", "expected"),
    [(True, [PASSED, PASSED]), (False, ["pushed done parts_abreast", "pushed rejected too_steep"])],
)
def test_parts_abreast_pass_only_if_both_are_marked(is_markable, expected):
    run = line_with(1, mode="indexed", station="clock", trigger="camera")
    run.plant.add(Part("beside", 480, run.setup.length, y=75, is_markable=is_markable))
    assert endings(run) == expected


@pytest.mark.parametrize(
    ("state", "x", "mode"),
    [
        (LineState.HELD, -15, "fly"),
        (LineState.STOPPED, -45, "fly"),
        (LineState.ABORTED, -45, "fly"),
        (LineState.SUSPENDED, -45, "indexed"),
    ],
)
def test_a_halt_stops_the_belt_and_costs_no_part(state, x, mode):
    run = line_with(2, station="clock", mode=mode)
    run.bring(0, x)
    interrupt(run, state)
    assert endings(run) == [PASSED, PASSED]


def test_an_abort_costs_the_part_under_the_beam():
    run = line_with(2, station="clock")
    run.bring(0, -15)
    interrupt(run, LineState.ABORTED)
    assert endings(run) == ["pushed uncertain belt_changed", PASSED]


def test_a_late_start_costs_its_part_and_the_one_that_it_hit():
    run = line_with(3, station="clock", tells_start=True)
    run.station.trouble = "starts late"
    run.station.delay = 0.6
    assert endings(run) == ["pushed uncertain late_start", "pushed uncertain stray_beam", PASSED]


@pytest.mark.parametrize(
    ("station", "heeds_busy", "ending"),
    [("clock", False, "pushed uncertain belt_changed"), ("clock", True, PASSED), ("count", False, PASSED)],
)
def test_a_change_of_speed_under_a_mark_spoils_it_unless_the_station_follows(station, heeds_busy, ending):
    run = line_with(2, station=station)
    run.bring(0, -15)
    run.plc.speed = 80
    run.plc.heedless.begin(0 if heeds_busy else 0.05)
    assert endings(run) == [ending, PASSED]


def halting_under_the_second_mark(seconds):
    run = line_with(2, station="clock", pitch=66, ramp=1500, mark_s=0.2)
    run.bring(1, -25)
    run.plc.halted.begin(seconds)
    return run


def test_a_neighbour_that_was_done_is_pushed_off_if_the_beam_strays_onto_it():
    run = halting_under_the_second_mark(1)
    assert endings(run) == ["pushed uncertain stray_beam", "pushed uncertain belt_changed"]
    assert run.plant.parts[0].foreign_ink


@pytest.mark.parametrize(
    ("trigger", "expected"),
    [("bare", ["pushed rejected part_taken", "pushed rejected part_taken"]), ("latched", [PASSED, PASSED])],
)
def test_a_request_that_is_one_pitch_late_does_not_mark_the_next_part(trigger, expected):
    run = line_with(2, trigger=trigger)
    run.plc.delay_next_request = run.setup.pitch / run.setup.speed
    assert endings(run) == expected


def test_the_death_of_the_controller_lets_no_unmarked_part_pass_and_the_next_one_carries_on():
    run = line_with(8)
    run.bring(1, -5)
    run.service.kill_controller()
    run.timeline.after(2, run.service.start_controller)
    assert endings(run) == [PASSED, "pushed uncertain controller_lost", LOST, LOST, LOST, LOST, LOST, PASSED]


def test_a_signal_that_outlives_the_link_does_not_let_a_stray_pass():
    run = line_with(2, speed=260, pitch=66, ramp=400, gate_x=200)
    run.plant.parts[1].is_triggered = True
    run.bring(0, run.setup.gate_x + 5)
    run.plc.link_cut.begin(1)
    assert endings(run)[1] == "pushed"


# Each of these breaks a rule.


def test_a_delayed_request_does_not_mark_again_a_part_that_a_bare_job_has_marked():
    run = line_with(1, mode="indexed", station="clock")
    part = run.plant.parts[0]
    part.is_triggered = True
    run.bring(0, TRIGGER_X)
    latched = run.plant.belt.count(run.timeline.now)
    run.service.post_job("bare", part)
    run.bring(0, -1)
    run.wait(0.25)
    run.service.post_job("latched", part, count=latched)
    run.finish()
    assert run.violations() == []


def test_an_encoder_that_sticks_in_a_window_does_not_hold_the_plcs_own_gate_open():
    run = line_with(2, gate="window", **NO_CAMERA)
    run.plant.parts[1].is_triggered = True
    run.bring(0, run.setup.gate_x)
    run.plant.belt.grip = 0.0
    assert endings(run) == [PASSED, "pushed"]


def test_on_a_line_too_fast_for_its_watchdog_the_window_still_stops_a_follower_whose_mark_fails():
    run = line_with(2, gate="window", speed=450, lead=0.04, mark_s=0.04, ramp=1500, fps=30)
    run.bring(0, 0)
    run.station.mark = lambda order, job, answer: run.timeline.after(2, answer, run.station._unknown(order))
    run.bring(0, run.setup.gate_x)
    run.plc.link_cut.begin(1)
    assert endings(run) == [PASSED, "pushed uncertain station_lost"]


def test_a_neighbour_does_not_stay_done_if_the_controller_dies_while_the_encoder_is_silent():
    run = halting_under_the_second_mark(3)
    run.plc.link_cut.begin(3)
    run.wait(2.9)
    run.service.start_controller()
    run.finish()
    assert run.violations() == []


@pytest.mark.parametrize("x", [-110, -95, -80])
def test_a_part_that_stands_just_short_of_the_field_is_marked_after_the_restart(x):
    run = line_with(3, reports="late", lead=0.25, mark_s=0.3)
    run.bring(0, x)
    interrupt(run, LineState.HELD)
    assert endings(run) == [PASSED] * 3


def test_without_an_encoder_a_silence_loses_the_parts_rather_than_misplace_their_marks():
    run = line_with(2, reports="speed", station="clock", trigger="timed", **NO_CAMERA)
    run.bring(0, -200)
    run.service.api_away.begin(1)
    assert endings(run) == [LOST, LOST]


def test_a_plc_that_reports_ten_times_a_second_loses_no_part_at_a_gate_on_the_ramp():
    run = line_with(4, mode="indexed", station="clock", reports="late", report_interval=0.095)
    assert endings(run) == [PASSED] * 4


@pytest.mark.parametrize(("tells_start", "delay"), [(True, 0.028), (False, 0.0)])
def test_a_station_that_ignores_its_start_count_is_found_out(tells_start, delay):
    run = line_with(1, tells_start=tells_start)
    on_time = run.station.mark

    def ignore_count(order, job, answer):
        if not tells_start:
            run.plant.belt.speed = 10  # so that the count comes late
        on_time(replace(order, start_count=None, start_at=order.start_at + delay), job, answer)

    run.station.mark = ignore_count
    assert endings(run) == ["pushed uncertain late_start"]


def test_a_part_that_needs_no_scan_does_not_pass_unseen_with_a_stray_abreast():
    run = line_with(1, scans=False)
    run.plant.add(Part("stray", 470, run.setup.length, y=75, is_triggered=True))
    run.camera.unplugged.begin(2.5)
    assert endings(run) == ["pushed failed camera_unavailable", "pushed"]
