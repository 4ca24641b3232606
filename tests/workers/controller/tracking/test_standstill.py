"""A count that stands still from time 10 on, on a belt that ran at 100 mm/s."""

from types import SimpleNamespace

import pytest

from hardware.belt.base import Motion
from workers.controller.tracking.standstill import StandstillWatch

RUNNING = Motion(1000.0, 100.0)


def standing(now):
    return Motion(1000.0, 0.0, still_s=now - 10)


def a_belt(stops_gently=False, starts_gently=False):
    return SimpleNamespace(
        cruise_speed=100.0, stopped_gently=lambda: stops_gently, started_gently=lambda: starts_gently
    )


def watch_until(end, is_free=True, belt=None, **gentleness):
    watch = StandstillWatch(belt or a_belt(**gentleness))
    assert watch.update(10.0, RUNNING, is_free=True) is None
    for now in (10.05, end):
        assert watch.update(now, standing(now), is_free) is None
    return watch


def test_a_running_belt_raises_no_doubt():
    watch = StandstillWatch(a_belt())
    watch.update(10.0, RUNNING, is_free=True)
    watch.vouch(9.0, 10.0, now=10.0)
    assert not watch.is_in_doubt
    assert watch.unseen_mm == 0
    assert watch.unseen_speed == 0


def test_a_count_that_stops_dead_may_hide_the_belts_full_speed():
    watch = watch_until(10.5)
    assert watch.is_in_doubt
    assert watch.unseen_mm == pytest.approx(50 + 15)  # with the travel until the PLC has been told
    assert watch.unseen_speed == 100


@pytest.mark.parametrize(("is_free", "unseen_mm", "unseen_speed"), [(True, 5 + 15, 100), (False, 0, 0)])
def test_the_time_that_it_took_to_notice_a_standstill_counts_too(is_free, unseen_mm, unseen_speed):
    watch = StandstillWatch(a_belt())
    watch.update(10.05, standing(10.05), is_free)
    assert watch.unseen_mm == pytest.approx(unseen_mm)
    assert watch.unseen_speed == unseen_speed


def test_when_such_a_count_moves_again_it_has_been_wrong_since_it_stopped():
    watch = watch_until(10.1, starts_gently=True)
    assert watch.update(10.2, RUNNING, is_free=True) == pytest.approx(10)
    assert not watch.is_in_doubt
    assert watch.update(10.3, RUNNING, is_free=True) is None


def test_a_belt_that_was_told_to_stop_hides_nothing_however_it_stops_and_starts():
    watch = watch_until(20, is_free=False)
    assert not watch.is_in_doubt
    assert watch.unseen_mm == 0
    assert watch.update(20.1, RUNNING, is_free=True) is None


def test_a_belt_that_slowed_down_first_has_stopped_but_may_start_unseen():
    watch = watch_until(12, stops_gently=True)
    assert not watch.is_in_doubt
    assert watch.unseen_mm == pytest.approx(200)


@pytest.mark.parametrize(
    ("free_s", "starts_gently", "wrong_since"), [(0.41, False, 10), (0.39, False, None), (5, True, None)]
)
def test_a_count_has_thawed_if_it_starts_at_full_speed_long_after_the_belt_was_let_go(
    free_s, starts_gently, wrong_since
):
    watch = watch_until(20, is_free=False, starts_gently=starts_gently)
    watch.update(20 + free_s, standing(20 + free_s), is_free=True)
    assert watch.unseen_speed == 100
    assert watch.update(26, RUNNING, is_free=True) == pytest.approx(wrong_since)


def test_the_verdict_waits_for_enough_reports_even_if_the_count_stands_again():
    belt = a_belt(starts_gently=None)
    watch = watch_until(10.5, belt=belt)
    assert watch.update(10.6, RUNNING, is_free=True) is None
    assert watch.is_in_doubt
    assert watch.unseen_speed == 0
    belt.started_gently = lambda: True
    assert watch.update(10.7, Motion(1001.0, 0.0, still_s=0.05), is_free=True) == pytest.approx(10)


def test_the_camera_clears_a_standstill_up_to_its_last_frame():
    watch = watch_until(11)
    watch.vouch(10.0, 10.9, now=11)
    assert not watch.is_in_doubt
    assert watch.unseen_mm == pytest.approx(10)
    assert watch.update(11.1, RUNNING, is_free=True) is None


def test_a_count_that_thaws_after_the_camera_went_blind_is_wrong_since_the_last_frame():
    watch = watch_until(11)
    watch.vouch(9.0, 10.5, now=11)
    assert watch.update(11.1, RUNNING, is_free=True) == 10.5


def test_an_old_frame_adds_no_doubt_to_a_belt_that_is_held():
    watch = watch_until(11, is_free=False)
    watch.vouch(9.0, 10.5, now=11)
    assert watch.unseen_mm == 0


@pytest.mark.parametrize(("since", "until"), [(10.01, 10.9), (9.0, 10.09)])
def test_a_witness_must_have_seen_the_belt_before_the_standstill_and_well_into_it(since, until):
    watch = watch_until(11)
    watch.vouch(since, until, now=11)
    assert watch.is_in_doubt


def test_a_standstill_is_forgotten_with_the_positions():
    watch = watch_until(11)
    watch.forget()
    assert not watch.is_in_doubt
