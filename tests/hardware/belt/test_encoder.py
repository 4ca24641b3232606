import math

import pytest

from hardware.belt.base import COUNTER_RANGE, Motion, Reading, Steadiness
from tests.hardware.belt.travel import ORIGIN, SPEED, START, Plc, changing, course, pausing, steady

EITHER_KIND = pytest.mark.parametrize("stamped", [True, False])


def running(truth=None, until=51.0, stamped=True, **settings):
    plc = Plc(truth or steady(), stamped, **settings)
    plc.run_until(until)
    return plc


# What is known


@EITHER_KIND
@pytest.mark.parametrize("reports", [0, 1])
def test_nothing_is_known_before_the_second_report(stamped, reports):
    belt = running(until=START + 0.01 * reports, stamped=stamped).belt
    assert belt.motion(START) is None
    assert belt.locate(START) is None
    assert belt.strays(course(START, START)) is None
    assert belt.settled_until(START) == -math.inf
    assert (belt.position_of(7) is None) == (reports == 0)


def test_two_reports_give_a_speed():
    assert running(until=50.02).belt.motion(50.02).speed == pytest.approx(SPEED)


@pytest.mark.parametrize("age_s", [0.0, 0.005])
def test_a_report_that_is_repeated_or_overtaken_is_ignored(age_s):
    for until in (50.01, 51):
        plc = running(until=until)
        before = plc.belt.motion(plc.now)
        assert plc.belt.report(Reading(plc.now - age_s, count=0, stamped=True)) is None
        assert plc.belt.motion(plc.now) == before


def test_a_report_without_a_count_is_ignored():
    belt = running().belt
    assert belt.report(Reading(51.01, speed=0.0)) is None
    assert belt.motion(51.01).speed == pytest.approx(SPEED)


@pytest.mark.parametrize("counts_per_mm", [100, -100])
def test_the_counter_may_wrap_in_either_direction(counts_per_mm):
    plc = running(lambda time: SPEED * (time - 50.5), counts_per_mm=counts_per_mm)
    motion = plc.belt.motion(plc.now)
    assert not plc.jumps
    assert motion.speed == pytest.approx(SPEED, abs=0.1)
    for ahead_mm, count in [(0, 100 * counts_per_mm), (-150, -50 * counts_per_mm)]:
        assert plc.belt.count_at(motion.position + ahead_mm) == count % COUNTER_RANGE
        assert plc.belt.position_of(count % COUNTER_RANGE) == pytest.approx(motion.position + ahead_mm)


def test_the_first_count_is_taken_as_it_is():
    assert running(steady(0), counts_per_mm=1e6).belt.motion(51).position == ORIGIN


def test_a_coarse_encoder_is_steady_although_it_moves_in_steps():
    motion = running(steady(173), counts_per_mm=1).belt.motion(51)
    assert motion.steadiness == Steadiness.FINE


@pytest.mark.parametrize(("wobble_mm", "is_fine"), [(0.08, True), (0.3, False)])
def test_a_finely_steady_belt_uses_little_of_the_tolerance(wobble_mm, is_fine):
    plc = running(tolerance_mm=0.5)
    plc.send(plc.truth(51.01) + wobble_mm, after_s=0.01)
    assert (plc.run_until(51.05).motion(plc.now).steadiness == Steadiness.FINE) == is_fine


@pytest.mark.parametrize("latency_ms", [0, 200])
def test_a_silent_encoder_says_nothing_about_the_present(latency_ms):
    belt = running(latency_ms=latency_ms).belt
    assert belt.motion(51.25).position == pytest.approx(steady()(51.25), abs=0.05)
    assert belt.motion(51.35) is None


def test_after_a_silence_it_takes_a_few_reports_to_know_the_motion():
    plc = running()
    assert plc.belt.silent_until < 0
    plc.now = 52
    assert plc.run_until(52.02).motion(plc.now) is None
    assert plc.belt.silent_until == pytest.approx(52.01)
    assert plc.run_until(52.06).motion(plc.now).speed == pytest.approx(SPEED)
    assert plc.belt.rough_position(51.5) is None
    assert plc.belt.rough_position(50.505) == pytest.approx(steady()(50.505))


# Standstill


def test_a_count_that_trembles_by_one_is_a_standstill():
    plc = running(changing(at=51))
    rest = plc.truth(51)
    for index in range(20):
        plc.send(rest + 0.01 * (index % 2), after_s=0.01)
    assert plc.belt.motion(plc.now) == pytest.approx(Motion(rest, 0, Steadiness.FINE, still_s=0.2), abs=0.011)
    assert plc.belt.cruise_speed == pytest.approx(SPEED, rel=0.1)


@pytest.mark.parametrize(
    ("stamped", "still_s", "stands"),
    [(True, 0.02, False), (True, 0.04, True), (False, 0.04, False), (False, 0.06, True)],
)
def test_a_count_that_comes_twice_within_the_jitter_is_no_standstill(stamped, still_s, stands):
    plc = running(stamped=stamped)
    plc.send(plc.truth(51.01), after_s=0.01)
    plc.send(plc.truth(51.01), after_s=still_s)
    assert (plc.belt.motion(plc.now).still_s > 0) == stands


def test_the_cruise_speed_is_neither_a_ramp_nor_a_creep():
    plc = running(changing(at=51, after=10, ramp_s=0.1), until=52)
    assert plc.belt.cruise_speed == pytest.approx(SPEED, rel=0.1)


@EITHER_KIND
def test_a_soft_stop_leaves_the_cruise_speed_as_it_was(stamped):
    belt = running(changing(at=51, ramp_s=2), until=54, stamped=stamped, period_s=0.02).belt
    assert belt.cruise_speed == pytest.approx(SPEED, rel=0.2)


@EITHER_KIND
def test_a_lower_speed_that_is_kept_becomes_the_cruise_speed(stamped):
    plc = running(changing(at=51, after=100, ramp_s=0.2), until=52, stamped=stamped)
    assert plc.belt.cruise_speed == pytest.approx(SPEED, rel=0.1)
    assert plc.run_until(56).cruise_speed == pytest.approx(100, rel=0.1)


@EITHER_KIND
def test_a_belt_that_is_still_gathering_speed_has_a_cruise_speed_too(stamped):
    belt = running(changing(at=51, before=0, after=400, ramp_s=0.4), until=51.4, stamped=stamped).belt
    assert 200 < belt.cruise_speed <= 400


def test_a_roughly_steady_belt_has_a_cruise_speed():
    belt = running(until=50.4, stamped=False).belt
    assert belt.motion(50.4).steadiness == Steadiness.ROUGH
    assert belt.cruise_speed == pytest.approx(SPEED, rel=0.05)


@EITHER_KIND
@pytest.mark.parametrize(("ramp_s", "is_gentle"), [(0.2, True), (1e-9, False)])
def test_a_belt_stops_and_starts_on_a_ramp_and_a_frozen_count_does_not(stamped, ramp_s, is_gentle):
    plc = running(pausing(51.001, 52, ramp_s), until=51.9, stamped=stamped, jitter_ms=5)
    assert plc.belt.stopped_gently() == is_gentle
    assert plc.run_until(52.04).started_gently() is None
    assert plc.run_until(52.5).started_gently() == is_gentle


def test_a_count_that_is_first_seen_at_full_speed_has_not_started_gently():
    assert running().belt.started_gently() is False


def test_a_belt_that_creeps_may_stop_at_once():
    assert running(changing(at=51, before=10), until=51.5).belt.stopped_gently()


def test_a_count_that_freezes_at_a_speed_below_the_cruise_speed_is_noticed():
    slowed = changing(at=51, after=100)
    wobbling = lambda time: slowed(min(time, 52)) + (math.sin(40 * time) if 51 < time < 52 else 0)  # noqa: E731
    belt = running(wobbling, until=52.5).belt
    assert belt.cruise_speed > 180
    assert not belt.stopped_gently()


@pytest.mark.parametrize(("moving_reports", "is_gentle"), [(1, True), (2, True), (3, False)])
def test_a_stop_is_judged_once_there_is_a_speed_to_judge_it_by(moving_reports, is_gentle):
    belt = running(changing(at=START + 0.01 * moving_reports)).belt
    assert belt.stopped_gently() == is_gentle


def test_a_belt_that_stopped_while_its_reports_were_missing_is_not_taken_for_frozen():
    plc = running(changing(at=51.2, ramp_s=0.2))
    plc.now = 52
    assert plc.run_until(52.2).stopped_gently()


# Jumps


@EITHER_KIND
@pytest.mark.parametrize("truth", [steady(), steady(3000), pausing(50.5, 51, ramp_s=0.3, speed=450)])
def test_no_true_travel_is_a_jump(stamped, truth):
    assert not running(truth, until=51.5, stamped=stamped).jumps


def test_a_hard_start_is_no_jump():
    start = changing(at=51, before=0, after=450, ramp_s=0.15)  # 3 m/s², which is within the hardest ramp
    assert not running(start, until=51.5, period_s=0.02).jumps


@EITHER_KIND
def test_a_reset_is_a_jump_and_the_history_starts_afresh(stamped):
    plc = running(stamped=stamped, jitter_ms=0)
    plc.truth = lambda time: SPEED * (time - 51)
    plc.run_until(52)
    assert plc.jumps == [pytest.approx((51, ORIGIN + SPEED))]
    assert plc.belt.rough_position(50.9) is None
    assert plc.belt.motion(52).position == pytest.approx(SPEED, abs=0.02)


def test_a_count_that_thaws_was_sound_only_until_it_froze():
    plc = running(changing(at=51), until=51.5)
    assert plc.send(steady()(51.51), after_s=0.01).since == pytest.approx(51)


@pytest.mark.parametrize(("back_mm", "is_jump"), [(1.5, False), (2.5, True)])
def test_a_belt_may_spring_back_a_little_but_not_creep_back(back_mm, is_jump):
    plc = running(changing(at=51))
    for step in range(1, 11):
        plc.send(plc.truth(51) - back_mm * step / 10, after_s=0.01)
    assert bool(plc.jumps) == is_jump


@pytest.mark.parametrize(
    ("stamped", "after_s", "possible_mm", "impossible_mm"),
    [
        (True, 0.01, 4, 5),  # 2 mm of travel and 2 mm of spring
        (True, 0.1, 45, 50),  # the hardest ramp adds 25 mm
        (True, 2.0, 590, 610),  # in a silence, half as fast again
        (False, 0.01, 13, 17),  # the last count may have been 30 ms old
    ],
)
def test_a_step_farther_than_the_belt_can_have_gone_is_a_jump(stamped, after_s, possible_mm, impossible_mm):
    for step_mm, is_jump in [(possible_mm, False), (impossible_mm, True)]:
        plc = running(stamped=stamped)
        plc.send(plc.truth(51.01), after_s=0.01)
        assert bool(plc.send(plc.truth(51.01) + step_mm, after_s)) == is_jump


@pytest.mark.parametrize(("step_mm", "is_jump"), [(51, False), (53, True)])
def test_until_its_speed_is_known_a_belt_may_run_at_five_metres_a_second(step_mm, is_jump):
    plc = running(until=50.01)
    assert bool(plc.send(plc.truth(50.01) + step_mm, after_s=0.01)) == is_jump


def test_a_belt_that_has_never_run_may_start_in_a_silence():
    assert running(steady(0)).send(ORIGIN + 400, after_s=2) is None


# When a position was passed


def test_a_position_that_the_belt_has_not_reached_has_no_passing_time():
    assert running().belt.passing_time(ORIGIN + 500) is None


def test_a_position_may_be_passed_before_the_belt_has_been_steady():
    belt = running(until=50.02).belt
    assert belt.passing_time(steady()(50.015)) == pytest.approx(50.015)


@pytest.mark.parametrize("seed", range(3))
def test_a_passing_time_is_freed_of_the_age_of_the_counts(seed):
    belt = running(until=51.5, stamped=False, seed=seed).belt
    for time in (50.9, 51.0, 51.1, 51.2):
        assert belt.passing_time(steady()(time)) == pytest.approx(time, abs=0.003)


def test_no_more_than_the_jitter_is_taken_off_a_passing_time():
    plc = running(stamped=False, jitter_ms=5, period_s=0.02)
    plc.send(plc.truth(51.005), after_s=0.02)
    assert plc.run_until(51.5).passing_time(plc.truth(51.005)) == pytest.approx(51.015, abs=0.001)


def test_on_a_ramp_the_passing_time_is_what_the_reports_say():
    plc = running(changing(at=51, ramp_s=0.4), until=52, stamped=False, jitter_ms=0, period_s=0.05)
    assert plc.belt.passing_time(plc.truth(51.325)) == pytest.approx(51.325, abs=0.006)


@EITHER_KIND
def test_a_belt_that_stopped_in_a_silence_first_ran_on(stamped):
    plc = running(changing(at=51.3), stamped=stamped, jitter_ms=0)
    plc.now = 53
    assert plc.run_until(53.2).passing_time(plc.truth(51.2)) == pytest.approx(51.2, abs=0.001)


def test_a_ramp_that_the_plc_times_itself_is_taken_at_its_full_speed():
    plc = running(changing(at=51, before=0, after=1000, ramp_s=1), until=51.5)
    assert plc.belt.cruise_speed == pytest.approx(plc.belt.motion(plc.now).speed)


def test_a_belt_whose_count_starts_below_zero_also_learns_a_lower_cruise_speed():
    plc = running(changing(at=51, after=100, ramp_s=0.2), until=56, counts_per_mm=-100.0)
    assert plc.belt.cruise_speed == pytest.approx(100, rel=0.1)


def test_a_count_that_freezes_part_of_the_way_through_a_step_has_not_slowed_down():
    plc = running(period_s=0.1)
    frozen = plc.truth(51.02)
    for _ in range(3):
        plc.send(frozen, after_s=0.1)
    assert not plc.belt.stopped_gently()
