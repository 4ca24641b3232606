"""The gate's windows. The part that is to pass lies from place 970 to 1030 wherever the camera has measured it."""

from dataclasses import replace

import pytest

from tests.workers.controller.tracking.builders import (
    GATE_X,
    a_detection,
    a_line,
    a_marked_part,
    a_part,
    a_ready_part,
    endings,
    watch,
)
from workers.controller.tracking.events import MarkedCode
from workers.controller.tracking.gate import Gate
from workers.controller.tracking.part_detector import PartDetector
from workers.controller.tracking.parts import Phase

LINE = a_line()


def measured(name="A", place=1000, y=0.0):
    return a_marked_part(name, place, detection=a_detection(place, y=y))


def gate_for(parts, strays=(), speed=100.0, unseen_mm=0.0, watched=((800, 1400),)):
    """`watched` are the runs of places that passed the camera's axis while it worked. None is for no camera."""
    detector = None
    if watched is not None:
        detector = PartDetector(LINE)
        for first, last in watched:
            watch(detector, first, last)
        detector.detections = [*(part.detection for part in parts if part.detection), *strays]
    return Gate(LINE.conveyor, parts, detector, speed, unseen_mm)


def windows(parts, *strays, **conditions):
    """Each window as the places that are at the gate when it opens, when it closes and when its signal closes."""
    found = gate_for(parts, strays, **conditions).windows([part for part in parts if part.may_pass_gate])
    return [tuple(position - GATE_X for position in window) for window in found]


def test_without_a_marked_part_the_gate_has_no_window():
    assert gate_for([a_ready_part()], [a_detection(100)]).windows([]) == ()


def test_a_lone_part_has_its_own_length_and_50_ms_of_the_empty_belt_before_it():
    assert windows([measured()]) == [(965, 1030, 1030)]


def test_windows_come_in_the_order_of_the_belt():
    assert windows([measured("B", 1100), measured("A", 1000)]) == [(965, 1030, 1030), (1065, 1130, 1130)]


def test_without_a_camera_a_window_holds_only_what_is_surely_the_part():
    assert windows([a_marked_part(place=1000)], watched=None) == [(980, 1020, 1020)]


def test_a_window_does_not_open_early_near_belt_that_the_camera_missed():
    assert windows([measured()], watched=[(1010, 1400)])[0][0] == 970
    assert windows([measured()], watched=[(1000, 1400)])[0][0] == 965


def test_a_window_opens_only_once_a_stray_ahead_has_passed():
    assert windows([measured()], a_detection(938)) == [(968, 1030, 1030)]


def test_a_window_closes_before_a_stray_behind_arrives():
    assert windows([measured()], a_detection(1059), speed=0) == [(970, 1029, 1029)]


def test_the_signal_closes_so_early_that_the_watchdog_trips_10_mm_before_the_middle_of_a_stray():
    # At 200 mm/s the belt runs 50 mm on a signal that has gone stale.
    assert windows([measured()], a_detection(1070), speed=200) == [(960, 1030, 1010)]


def test_the_watchdog_also_guards_against_a_stray_behind_the_next_marked_part():
    first, _ = windows([measured(), measured("B", 1062)], a_detection(1124), speed=400)
    assert first[2] == 1014


def test_the_first_of_several_touching_strays_may_have_its_middle_at_their_front():
    assert windows([measured()], a_detection(1110, length=120, is_crowded=True)) == [(965, 1030, 1015)]


def test_travel_that_a_frozen_count_may_hide_closes_the_signal_that_much_earlier():
    assert windows([measured()], a_detection(1070), speed=200, unseen_mm=7)[0][2] == 1003
    assert windows([a_marked_part(place=1000)], watched=None, unseen_mm=17)[0][1:] == (1013, 1013)
    assert windows([measured()], watched=[(800, 1000)], unseen_mm=7)[0][2] == 1013


def test_the_window_itself_closes_before_a_frozen_count_can_hide_the_next_parts_arrival():
    assert windows([measured()], a_detection(1070), unseen_mm=50)[0][1] == 1010
    assert windows([measured()], a_detection(1070), unseen_mm=100) == []


def test_belt_that_the_camera_missed_counts_as_a_stray():
    assert windows([measured()], watched=[(800, 1000), (1200, 1400)])[0][2] == 1020


def test_a_missed_part_cannot_lie_right_against_one_that_was_seen():
    assert windows([measured()], watched=[(800, 950)])[0][2] == 1015


def test_belt_that_the_camera_missed_ahead_of_the_part_does_not_close_the_signal():
    assert windows([measured()], watched=[(800, 850), (1070, 1400)])[0][2] == 1030


@pytest.mark.parametrize("phase", [Phase.WAITING, Phase.ORDERED, Phase.MARKED])
@pytest.mark.parametrize("is_seen", [True, False])
def test_a_follower_that_is_about_to_be_marked_leaves_the_part_its_share_of_the_signal(phase, is_seen):
    detection = a_detection(1070) if is_seen else None
    follower = a_ready_part("B", 1070, phase=phase, detection=detection)
    assert windows([measured(), follower], speed=200)[0][2] == 1015


@pytest.mark.parametrize("phase", [Phase.WAITING, Phase.OVER])
@pytest.mark.parametrize("is_seen", [True, False])
def test_a_follower_without_vectors_gets_the_whole_guard(phase, is_seen):
    follower = a_part("B", 1070, phase=phase, detection=a_detection(1070) if is_seen else None)
    assert windows([measured(), follower], speed=200)[0][2] == 1010


def test_a_parts_share_never_reaches_to_its_follower():
    follower = a_ready_part("B", 1070)
    assert windows([measured(), follower], speed=200, unseen_mm=50)[0][2] == 1010


def test_a_far_follower_that_is_about_to_be_marked_takes_nothing_from_the_signal():
    assert windows([measured(), a_ready_part("B", 1200)])[0][2] == 1030


@pytest.mark.parametrize("place", [943, 1000, 1057])
def test_a_marked_part_abreast_of_a_stray_has_no_window(place):
    assert windows([measured()], a_detection(place, y=70)) == []


@pytest.mark.parametrize("place", [942, 1058])
def test_an_overlap_of_2_mm_is_not_yet_abreast(place):
    assert len(windows([measured()], a_detection(place, y=70))) == 1


def test_parts_abreast_pass_if_both_are_marked():
    assert windows([measured(), measured("B", 1010, y=70)]) == [(965, 1030, 1030), (975, 1040, 1040)]


def test_a_trigger_is_enough_to_make_an_obstacle():
    assert windows([measured(), a_part("B", 1010)]) == []
    assert windows([measured(), a_part("B", 1010, is_scanned=False, is_matched=True)]) == []


def test_a_trigger_at_which_the_camera_saw_no_part_of_its_own_is_no_obstacle():
    assert windows([measured(), a_part("B", 1010, is_matched=True)]) == [(965, 1030, 1030)]


def test_a_second_job_for_the_marked_part_is_no_obstacle():
    part = measured()
    bounce = a_part("B", 1003, phase=Phase.OVER, detection=part.detection)
    assert windows([part, bounce]) == [(965, 1030, 1030)]


def test_a_job_for_vectors_alone_is_no_obstacle_and_opens_no_window():
    assert windows([measured(), a_part("B", 1010, marks=False)]) == [(965, 1030, 1030)]


def test_the_record_says_once_at_the_gate_why_a_part_abreast_is_pushed_off():
    gate = gate_for([measured()], [a_detection(1010, y=70)])
    assert gate.note_pushed_off(1149) == []
    assert endings(gate.note_pushed_off(1150)) == ["A pushed off parts_abreast"]
    assert gate.note_pushed_off(1151) == []


def test_each_part_at_the_gate_is_noted_even_behind_one_that_has_passed():
    parts = [measured("A", 800), measured("B", 1000)]
    gate = gate_for(parts, [a_detection(1010, y=70)])
    assert gate.note_pushed_off(1000) == []
    assert endings(gate.note_pushed_off(1150)) == ["B pushed off parts_abreast"]


def test_nothing_is_noted_for_parts_abreast_that_are_both_marked_or_both_not():
    assert gate_for([measured(), measured("B", 1010, y=70)]).note_pushed_off(1200) == []
    assert gate_for([a_part("A", 1000), a_part("B", 1010)]).note_pushed_off(1200) == []


def test_with_a_sound_count_the_window_lasts_the_whole_part_however_near_the_next():
    assert windows([measured()], a_detection(1095, length=120, is_crowded=True))[0][1] == 1030


def test_a_stale_signal_may_reach_a_ready_follower_only_if_it_needs_no_read():
    follower = a_ready_part("B", 1070, detection=a_detection(1070))
    ((_, _, without_codes),) = windows([measured(), follower], speed=200)
    follower.job = replace(follower.job, codes=(MarkedCode("qr", "B"),))
    ((_, _, with_codes),) = windows([measured(), follower], speed=200)
    assert with_codes == 1010 < without_codes
