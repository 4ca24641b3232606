"""What is known of one part, and what giving it up does to its job."""

import pytest

from tests.workers.controller.tracking.builders import PROFILE, a_detection, a_line, a_part, a_ready_part, endings
from workers.controller.tracking.parts import Phase
from workers.jobs.job import State


def test_a_scanned_part_is_marked_over_its_middle_wherever_the_sensor_fired():
    assert a_part(place=70, detection=a_detection(100)).place == 100


def test_a_part_whose_shape_comes_from_a_file_is_marked_at_its_trigger():
    assert a_part(place=95, is_scanned=False, detection=a_detection(100)).place == 95


def test_a_part_that_was_not_measured_surely_covers_little_but_may_be_the_longest():
    part = a_part(place=100)
    assert part.place == 100
    assert part.stretch == (80, 120)
    assert part.greatest_stretch(a_line(longest_part_mm=90)) == (55, 145)


def test_a_measured_part_may_reach_beyond_its_outline_by_its_rim():
    part = a_part(place=90, detection=a_detection(100, length=60))
    assert part.stretch == (70, 130)
    assert part.greatest_stretch(a_line()) == (65, 135)


def test_ink_at_a_greater_x_lies_at_a_place_that_arrives_earlier():
    assert a_ready_part(place=100).inked == (88, 108)
    assert a_part().inked is None


def test_a_new_part_has_nothing_to_its_credit():
    part = a_part()
    assert part.awaits_mark
    assert not part.is_matched
    assert not part.has_met_gate
    assert not part.may_pass_gate


def test_a_part_is_ready_only_with_vectors_for_a_mark_that_it_still_awaits():
    assert a_ready_part().is_ready
    assert not a_ready_part(marks=False).is_ready
    assert not a_ready_part(profile=None).is_ready
    assert not a_part(state=State.CANCELLED, profile=PROFILE).is_ready
    assert [phase for phase in Phase if a_ready_part(phase=phase).is_ready] == [Phase.WAITING]


def test_a_part_may_pass_only_if_both_the_controller_and_the_record_say_that_it_is_marked():
    passing = [(phase, state) for phase in Phase for state in State if a_part(state=state, phase=phase).may_pass_gate]
    assert passing == [(Phase.MARKED, State.DONE)]


@pytest.mark.parametrize(
    ("phase", "recorded"),
    [(Phase.WAITING, ["A rejected late"]), (Phase.MARKED, ["A revoked late"]), (Phase.OVER, [])],
)
def test_giving_up_ends_the_job_once_and_takes_back_a_done(phase, recorded):
    part = a_part(phase=phase)
    assert endings(part.give_up("late", "")) == recorded
    assert part.phase == Phase.OVER
    assert part.give_up("late", "") == []


def test_an_ordered_part_keeps_the_first_cause_until_the_station_answers():
    part = a_part(phase=Phase.ORDERED)
    assert part.give_up("part_moved", "") == []
    assert part.give_up("stray_beam", "") == []
    assert part.phase == Phase.ORDERED
    assert part.spoiled.code == "part_moved"


def test_two_parts_are_never_the_same_however_alike():
    assert a_part() != a_part()
    assert a_detection() != a_detection()
