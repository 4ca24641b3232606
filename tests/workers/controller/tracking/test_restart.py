"""Catching a part after a stop. The part is at place 1000, and the belt cruises at 100 mm/s.

Its mark can be ordered on the fly until it is 4.5 mm past the field's centre, and fits at rest until it is 37.5 past.
"""

import pytest

from hardware.belt.base import Motion
from tests.workers.controller.tracking.builders import ReportedBelt, a_line, a_profile, a_ready_part
from workers.controller.tracking.restart import Restart
from workers.controller.tracking.timing import Timing

PART = a_ready_part("A", 1000)
FOLLOWER = a_ready_part("B", 1100)


def moving(position):
    return Motion(position, 60.0)


def standing(position):
    return Motion(position, 0.0, still_s=0.1)


def a_restart(stopped_at=950):
    line = a_line()
    belt = ReportedBelt(line).report_until(0.5)
    restart = Restart(Timing(line, belt), belt)
    if stopped_at is not None:
        restart.note_stop(standing(stopped_at))
    return restart


@pytest.mark.parametrize(("position", "is_spared"), [(1004.4, False), (1004.6, True)])
def test_a_part_is_spared_once_its_mark_would_leave_the_field_at_the_cruising_speed(position, is_spared):
    assert a_restart().spares(PART, moving(position)) is is_spared


@pytest.mark.parametrize(("position", "is_spared"), [(999.4, False), (999.6, True)])
def test_a_tall_part_is_spared_earlier(position, is_spared):
    tall = a_ready_part("A", 1000, a_profile(lean=0.1))
    assert a_restart().spares(tall, moving(position)) is is_spared


@pytest.mark.parametrize(("stopped_at", "is_caught"), [(None, False), (759, False), (761, True)])
def test_a_part_is_caught_only_within_250_mm_of_a_stop(stopped_at, is_caught):
    assert a_restart(stopped_at).spares(PART, moving(1010)) is is_caught
    assert a_restart(stopped_at).brakes([PART], moving(1010)) is is_caught


@pytest.mark.parametrize(("position", "brakes"), [(1000, False), (1027, True), (1028, False)])
def test_the_belt_brakes_only_for_a_late_part_that_will_come_to_rest_in_the_field(position, brakes):
    assert a_restart().brakes([FOLLOWER, PART], moving(position)) is brakes


def test_nothing_is_ordered_on_the_fly_while_the_belt_brakes():
    restart = a_restart()
    restart.brakes([PART], moving(1010))
    assert restart.brakes([PART], moving(1030))
    assert restart.spares(FOLLOWER, moving(1030))


def test_the_catch_is_over_once_the_belt_stands_and_no_second_part_is_caught():
    restart = a_restart()
    restart.brakes([PART], moving(1010))
    assert not restart.brakes([PART], standing(1020))
    assert not restart.spares(FOLLOWER, moving(1110))
    assert not restart.brakes([FOLLOWER], moving(1110))


def test_the_belt_runs_on_if_the_caught_part_is_given_up():
    restart = a_restart()
    restart.brakes([PART], moving(1010))
    assert not restart.brakes([FOLLOWER], moving(1012))


def test_a_belt_that_has_not_started_catches_nothing():
    assert not a_restart().brakes([PART], standing(1010))
