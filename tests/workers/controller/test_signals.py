"""The belt is at 1000 mm and runs at 200 mm/s. Its encoder reads 500 there, and has 10 counts a millimetre."""

from dataclasses import replace

import pytest

from curvemark.config.conveyor import Conveyor
from workers.controller.signals import Outlook, Signals, Window, signals_for

CONVEYOR = Conveyor(counts_per_mm=10, jitter_ms=20)
WINDOWS = (Window(opens=1020, closes=1060, signal_closes=1050), Window(opens=1100, closes=1140, signal_closes=1130))
RUNNING = Outlook(run=True, position=1000, count=500, speed=200, windows=WINDOWS)


def after_travel(travel_mm, count_ahead_mm=0, outlook=RUNNING, conveyor=CONVEYOR):
    count = 500 + 10 * (travel_mm + count_ahead_mm)
    return signals_for(outlook, conveyor, travel_mm / 200, count)


def test_without_an_outlook_the_belt_stops_and_the_gate_rejects():
    assert signals_for(Outlook(), CONVEYOR, 0) == Signals(run=False, busy=False, reject=True)


def test_a_fixture_has_no_gate():
    outlook = Outlook(run=True, busy=True, has_gate=False)
    assert signals_for(outlook, CONVEYOR, 0) == Signals(run=True, busy=True, reject=False)


def test_a_window_is_worth_nothing_while_the_belt_is_lost():
    assert after_travel(30, outlook=replace(RUNNING, position=None)) == Signals(run=True, reject=True)


def test_the_gate_lets_pass_within_a_window_only_however_old_the_outlook():
    passed = [travel_mm for travel_mm in range(1, 200, 2) if not after_travel(travel_mm).reject]
    assert passed == [*range(21, 50, 2), *range(101, 130, 2)]


@pytest.mark.parametrize(
    ("travel_mm", "counts"), [(0, (700, 1100)), (55, (700, 1100)), (61, (1500, 1900)), (141, (None, None))]
)
def test_the_next_window_is_offered_in_counts_until_it_has_closed(travel_mm, counts):
    signals = after_travel(travel_mm)
    assert (signals.pass_from, signals.pass_to) == counts


@pytest.mark.parametrize(
    ("counts_per_mm", "count", "reported", "window"),
    [(10, 2**32 - 100, 200, (100, 500)), (-10, 100, 2**32 - 200, (2**32 - 100, 2**32 - 500))],
)
def test_the_counter_may_wrap_in_either_direction(counts_per_mm, count, reported, window):
    signals = signals_for(replace(RUNNING, count=count), Conveyor(counts_per_mm=counts_per_mm), 0.15, reported)
    assert not signals.reject
    assert (signals.pass_from, signals.pass_to) == window


def test_the_gate_opens_by_the_count_and_closes_by_the_count_or_the_time():
    assert after_travel(22, count_ahead_mm=-4).reject
    assert not after_travel(18, count_ahead_mm=4).reject
    assert after_travel(48, count_ahead_mm=4).reject
    assert after_travel(52, count_ahead_mm=-4).reject


@pytest.mark.parametrize(("count_ahead_mm", "is_believed"), [(17, True), (-17, True), (19, False), (-19, False)])
def test_a_count_far_from_where_the_belt_should_be_opens_no_window(count_ahead_mm, is_believed):
    outlook = replace(RUNNING, windows=(Window(1000, 1200, 1190),))
    signals = after_travel(100, count_ahead_mm, outlook)
    assert signals.reject != is_believed
    assert (signals.pass_from is not None) == is_believed


def test_the_latency_is_added_to_a_count():
    late = Conveyor(counts_per_mm=10, latency_ms=50)
    assert after_travel(19, count_ahead_mm=-10, conveyor=late).reject
    assert not after_travel(21, count_ahead_mm=-10, conveyor=late).reject


def test_without_a_count_the_belt_is_taken_to_have_kept_its_speed():
    assert [signals_for(RUNNING, CONVEYOR, age_s).reject for age_s in (0.05, 0.15, 0.3)] == [True, False, True]


def test_a_line_without_an_encoder_gets_its_signal_and_no_counts():
    outlook = replace(RUNNING, count=None)
    assert signals_for(outlook, CONVEYOR, 0.15, count=7) == Signals(run=True, reject=False)


def test_a_count_that_may_be_frozen_keeps_the_gate_open_only_as_long_as_a_running_belt_would():
    outlook = replace(RUNNING, position=1030, speed=0, unseen_speed=200)
    assert not signals_for(outlook, CONVEYOR, 0.09, 500).reject
    assert signals_for(outlook, CONVEYOR, 0.11, 500).reject


def test_an_indexed_belt_is_told_where_to_stop():
    signals = after_travel(30, outlook=replace(RUNNING, stop=1080))
    assert signals.stop_at == 1300
    assert signals.stop_in_mm == pytest.approx(50)


@pytest.mark.parametrize(
    "change", [{"run": False}, {"busy": True}, {"stop": 1080}, {"position": None}, {"speed": 0}, {"windows": ()}]
)
def test_a_change_of_signal_is_news(change):
    assert replace(RUNNING, **change).is_news_after(RUNNING)


def test_a_belt_that_is_a_little_farther_on_is_no_news():
    assert not replace(RUNNING, position=1003, count=530, speed=201).is_news_after(RUNNING)


@pytest.mark.parametrize(("doubt_mm", "reject"), [(0, True), (10, False)])
def test_on_a_ramp_a_count_may_lie_farther_from_where_the_speed_puts_it(doubt_mm, reject):
    assert after_travel(10, count_ahead_mm=25, outlook=replace(RUNNING, doubt_mm=doubt_mm)).reject == reject
