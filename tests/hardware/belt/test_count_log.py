import pytest

from hardware.belt.base import MEMORY_S, Course, Strays, counts_between
from tests.hardware.belt.travel import START, changing, course, log_of, steady


def sampled(truth, times):
    return log_of(*[(time, truth(time)) for time in times])


@pytest.mark.parametrize(
    ("first", "second", "step"),
    [(5, 12, 7), (12, 5, -7), (2**32 - 2, 3, 5), (3, 2**32 - 2, -5), (2**31 - 1, -(2**31), 1)],
)
def test_a_counter_takes_the_shortest_way_round(first, second, step):
    counts = counts_between(first, second)
    assert counts == step
    assert isinstance(counts, int)


def test_the_worst_stray_may_be_on_either_side():
    assert Strays(-3, 2).worst == Strays(-2, 3).worst == 3


def test_the_log_always_reaches_back_its_memory_and_does_not_grow():
    log = log_of()
    for second in range(1000):
        log.append(second, 7.0 * second)
        then = max(second - MEMORY_S, 0)
        assert second == 0 or log.interpolate(then) == pytest.approx(7 * then)
    assert len(log) < 3 * MEMORY_S


def test_positions_are_known_between_the_first_and_the_last_report_only():
    log = log_of((1, 10), (3, 30), (4, 70))
    assert [log.interpolate(time) for time in (0.9, 1, 2, 3.5, 4, 4.1)] == [None, 10, 20, 50, 70, None]
    assert log_of((1, 10), (3, 30)).interpolate(2) == 20
    assert log_of((1, 10)).interpolate(1) is None


def test_a_position_is_passed_only_between_two_reports():
    log = log_of((1, 10), (3, 30), (4, 70))
    assert [log.passing_time(position) for position in (5, 10, 20, 50, 70, 71)] == [None, None, 2, 3.5, 4, None]


def test_the_period_is_that_of_most_recent_reports():
    long_ago = range(30)
    lately = [30.0, 30.01, 30.26, 30.51, 30.76, 31.01, 35.0]
    assert sampled(steady(), [*long_ago, *lately, 35.25, 35.5]).period() == pytest.approx(0.25)
    assert sampled(steady(), [0, 1, 5]).period() == 1


@pytest.mark.parametrize(
    ("period_s", "silence_s", "is_gap"),
    [(0.01, 0.08, False), (0.01, 0.12, True), (0.1, 0.2, False), (0.1, 0.28, True), (0.5, 0.4, True)],
)
def test_a_gap_is_long_both_in_seconds_and_in_periods_or_very_long(period_s, silence_s, is_gap):
    before = [START - period_s * index for index in range(9, -1, -1)]
    log = sampled(steady(), [*before, START + silence_s])
    assert log.has_gap_at(START + silence_s / 2) == is_gap
    assert log.has_gap_at(START - period_s / 2) == (period_s > 0.3)
    assert not log.has_gap_at(START + 9)


def test_a_course_is_judged_only_once_a_report_has_come_from_after_it():
    log = sampled(steady(), [51, 52, 53])
    assert log.strays(course(51.5, 53.1)) is None
    assert log.strays(course(51.5, 52.9)) == pytest.approx(Strays(0, 0))


def test_a_belt_that_stops_under_a_mark_falls_behind_by_the_travel_that_it_missed():
    log = sampled(changing(at=52), [51, 51.5, 52, 52.5, 53])
    assert log.strays(course(51, 52.5)) == pytest.approx(Strays(-100, 0))


def test_a_report_from_long_after_a_mark_counts_only_for_the_time_of_the_mark():
    log = sampled(changing(at=52), [51, 52, 60])
    assert log.strays(course(51, 52.01)) == pytest.approx(Strays(-2, 0))


def test_a_report_from_long_before_a_mark_counts_only_for_the_time_of_the_mark():
    log = log_of((0, 1000), (10.01, 1002), (11, 1200))
    assert log.strays(Course(10, 11, 1000, 200)) == pytest.approx(Strays(0, 2))


def test_a_mark_of_no_length_is_judged_by_the_report_of_its_moment():
    assert log_of((1, 10), (2, 23)).strays(Course(2, 2, 20, 10)) == Strays(3, 3)
