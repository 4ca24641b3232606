"""Counts are up to 20 ms old, which at 200 mm/s is 4 mm."""

import numpy as np
import pytest

from hardware.belt.base import Course, Steadiness
from hardware.belt.late_counts import LateCounts
from tests.hardware.belt.travel import ORIGIN, SPEED, Plc, changing, course, log_of, steady

SEEDS = pytest.mark.parametrize("seed", range(3))


def estimator(lag_mm, end=52.0, speed=SPEED, period_s=0.01):
    """A steady belt's reports, each of which lies behind the truth by a function of its time."""
    times = np.arange(50.003, end, period_s).tolist()
    return LateCounts(log_of(*[(time, steady(speed)(time) - lag_mm(time)) for time in times]), jitter_s=0.02)


def between(start, end, lag_mm):
    return lambda time: lag_mm if start < time < end else 0.0


@SEEDS
@pytest.mark.parametrize("latency_ms", [0, 30])
def test_a_steady_belt_is_known_far_better_than_any_one_count(seed, latency_ms):
    plc = Plc(steady(), seed=seed, latency_ms=latency_ms)
    belt = plc.run_until(51.2)
    motion = belt.motion(51.25)
    assert motion.steadiness == Steadiness.FINE
    assert motion.speed == pytest.approx(SPEED, rel=0.005)
    assert motion.position == pytest.approx(plc.truth(51.25), abs=0.5)
    assert belt.locate(51.0).position == pytest.approx(plc.truth(51.0), abs=0.5)


def test_one_fresh_count_among_old_ones_now_and_then_gives_the_true_line():
    counts = estimator(lambda time: 0.0 if round(100 * time) % 5 == 0 else 4.0)
    assert counts.trend()[:3] == pytest.approx((steady()(51.993), SPEED, Steadiness.FINE), abs=1e-6)
    assert counts.locate(51.5) == pytest.approx((steady()(51.5), 0), abs=1e-6)


def test_two_fresh_counts_are_enough_if_they_are_the_oldest_and_the_newest():
    motion = estimator(between(50.05, 50.35, 1.0), end=50.37, period_s=0.04).trend()
    assert motion[:2] == pytest.approx((steady()(50.363), SPEED))


def test_old_counts_at_either_end_do_not_tilt_the_line():
    counts = estimator(lambda time: 0.0 if 51.25 < time < 51.85 else 0.5)
    assert counts.trend().speed == pytest.approx(SPEED)


@pytest.mark.parametrize(
    ("end", "steadiness"),
    [(50.02, Steadiness.NONE), (50.2, Steadiness.NONE), (50.4, Steadiness.ROUGH), (50.7, Steadiness.FINE)],
)
def test_trust_in_a_speed_grows_with_the_time_that_it_has_been_kept(end, steadiness):
    motion = estimator(lambda _: 0.0, end).trend()
    assert motion.steadiness == steadiness
    assert motion.speed == pytest.approx(SPEED)


def test_a_plc_that_reports_seldom_is_trusted_too():
    assert estimator(lambda _: 0.0, end=54, period_s=0.1).trend().steadiness == Steadiness.FINE


def test_counts_that_are_seldom_fresh_are_only_roughly_steady():
    counts = estimator(lambda time: 0.0 if round(100 * time) % 30 == 0 else 2.4)
    assert counts.trend().steadiness == Steadiness.ROUGH


@pytest.mark.parametrize(("speed", "lag_mm", "is_steady"), [(200, 2.5, True), (200, 3.0, False), (20, 0.7, False)])
def test_a_belt_is_unsteady_if_it_lags_more_than_the_age_of_its_counts_explains(speed, lag_mm, is_steady):
    motion = estimator(between(51.8, 51.95, lag_mm), speed=speed).trend()
    assert (motion.steadiness != Steadiness.NONE) == is_steady


def test_a_belt_that_brakes_is_unsteady_and_its_speed_is_a_recent_one():
    plc = Plc(changing(at=51, ramp_s=0.4), jitter_ms=0)
    motion = plc.run_until(51.3).motion(plc.now)
    assert motion.steadiness == Steadiness.NONE
    assert 50 < motion.speed < 100
    assert motion.position == pytest.approx(plc.truth(51.3), abs=0.02)
    assert plc.belt.locate(51.2) is None


def test_a_frame_is_in_doubt_by_how_far_the_counts_around_it_lag():
    assert estimator(between(51.4, 51.6, 1.5)).locate(51.5).doubt_mm == pytest.approx(1.5)
    assert estimator(between(51.4, 51.5, 1.5)).locate(51.5) == pytest.approx((steady()(51.5), 0.75))


def test_a_frame_is_placed_as_soon_as_its_time_is_settled():
    counts = estimator(lambda _: 0.0)
    settled = counts.settled_until()
    assert 51.85 < settled < 51.95
    assert counts.locate(settled).position == pytest.approx(steady()(settled))
    assert counts.locate(52.0) is None


def test_the_first_verdict_on_a_mark_allows_for_the_age_of_every_count():
    assert estimator(lambda _: 0.0, end=51.1).strays(course(51, 51.2)) is None
    assert estimator(lambda _: 0.0, end=51.3).strays(course(51, 51.2)) == pytest.approx((-4, 4, False))


@SEEDS
def test_fresh_counts_then_clear_a_steady_belt(seed):
    strays = Plc(steady(), seed=seed).run_until(51.5).strays(course(51, 51.2))
    assert strays.final
    assert strays.worst < 0.5


@SEEDS
@pytest.mark.parametrize("after", [170, 230])
def test_a_change_of_speed_under_a_mark_is_noticed(seed, after):
    strays = Plc(changing(at=51.1, after=after), seed=seed).run_until(51.5).strays(course(51, 51.2))
    true_stray = 0.1 * (after - SPEED)
    assert strays.least - 0.5 < true_stray < strays.greatest + 0.5


def test_old_counts_at_the_start_of_a_mark_are_not_held_against_it():
    assert estimator(between(50.95, 51.25, 3.0)).strays(course(51, 51.2)) == pytest.approx((0, 0, True), abs=1e-6)


def test_a_mark_on_a_belt_at_rest_is_judged_at_once():
    strays = estimator(lambda _: 0.0, end=51.22, speed=0).strays(Course(51, 51.2, ORIGIN, 0.0))
    assert strays == (0, 0, True)
