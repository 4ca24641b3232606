"""Which part is whose. The parts are 60 mm long, and no part can be longer than 80."""

import pytest

from tests.workers.controller.tracking.builders import (
    a_detection,
    a_line,
    a_marked_part,
    a_part,
    a_ready_part,
    endings,
    watch,
)
from workers.controller.tracking import claims
from workers.controller.tracking.decisions import HandOver
from workers.controller.tracking.part_detector import PartDetector
from workers.controller.tracking.parts import Phase

LINE = a_line()


def having_seen(*things, first=700, last=1200):
    """A detector that has watched the places from `first` to `last` pass, with these things on them."""
    detector = PartDetector(LINE)
    watch(detector, first, last, things)
    return detector


def match(detector, *parts, camera_fault=""):
    """Let the camera have its say on each part in turn."""
    matcher = claims.Matcher(LINE)
    matcher.camera_fault = camera_fault
    waiting = [part for part in parts if not part.is_matched]
    return [decision for part in waiting for decision in matcher.match(part, list(parts), detector)]


def scanned(decisions):
    return [decision.job_id for decision in decisions if isinstance(decision, HandOver)]


def bare(name, place, delay_mm=200, **facts):
    return a_part(name, place, is_sure=False, earliest_place=place - delay_mm, **facts)


def unscanned(name="A", place=1000, **facts):
    return a_ready_part(name, place, is_scanned=False, **facts)


# Triggers alone


def test_the_first_of_two_triggers_at_one_place_beats_the_bounce():
    parts = [a_part("A", 1000), a_part("other", 1100), a_part("B", 1009.9)]
    assert endings(claims.settle_shared_place(parts[-1], parts)) == ["B rejected part_taken"]


@pytest.mark.parametrize("place", [990, 1010])
def test_triggers_10_mm_apart_are_left_to_the_camera(place):
    parts = [a_part("A", 1000), a_part("B", place)]
    assert claims.settle_shared_place(parts[-1], parts) == []


def test_a_latched_count_beats_an_earlier_bare_job():
    parts = [bare("A", 1000), a_part("B", 1003)]
    assert endings(claims.settle_shared_place(parts[-1], parts)) == ["A rejected part_taken"]


def test_two_bare_jobs_at_one_place_are_both_given_up():
    parts = [bare("A", 1000), bare("B", 1003)]
    assert endings(claims.settle_shared_place(parts[-1], parts)) == ["A rejected part_taken", "B rejected part_taken"]


@pytest.mark.parametrize("marks", [(True, False), (False, True)])
def test_a_job_for_vectors_alone_disputes_no_place(marks):
    parts = [a_part("A", 1000, marks=marks[0]), a_part("B", 1003, marks=marks[1])]
    assert claims.settle_shared_place(parts[-1], parts) == []


def test_a_job_for_vectors_alone_does_not_set_two_others_against_each_other():
    parts = [a_part("A", 993), a_part("B", 1007), a_part("C", 1000, marks=False)]
    assert claims.settle_shared_place(parts[-1], parts) == []


def test_a_new_job_for_a_part_that_is_marked_is_refused():
    parts = [a_marked_part("A", 1000), a_part("B", 1000)]
    assert endings(claims.settle_shared_place(parts[-1], parts)) == ["B rejected part_taken"]


@pytest.mark.parametrize("phase", [Phase.ORDERED, Phase.MARKED])
def test_a_latched_count_does_not_win_a_part_that_a_bare_job_has_already_fired_at(phase):
    parts = [bare("A", 1000, phase=phase), a_part("B", 1000)]
    claims.settle_shared_place(parts[-1], parts)
    assert not parts[-1].awaits_mark


# Marks that are placed by their trigger


def test_two_marks_that_would_overlap_are_both_given_up():
    parts = [unscanned("A", 1000), a_part("no vectors yet", 1005), unscanned("B", 1010)]
    assert endings(claims.check_room(parts[-1], parts)) == ["A rejected part_taken", "B rejected part_taken"]


def test_marks_that_lie_end_to_end_have_room():
    parts = [unscanned("A", 1000), unscanned("B", 1020)]
    assert claims.check_room(parts[-1], parts) == []


def test_a_mark_over_one_that_was_done_takes_that_back():
    parts = [a_marked_part("A", 1000, is_scanned=False), unscanned("B", 1015)]
    assert endings(claims.check_room(parts[-1], parts)) == ["A revoked part_taken", "B rejected part_taken"]


def test_a_bounce_whose_vectors_came_first_does_not_cost_the_first_job_its_part():
    parts = [unscanned("A", 1000), unscanned("bounce", 1003, phase=Phase.OVER)]
    assert claims.check_room(parts[0], parts) == []


def test_a_scanned_part_and_one_without_vectors_need_no_check():
    parts = [unscanned("A", 1000), a_ready_part("B", 1015), a_part("C", 1015, is_scanned=False)]
    assert claims.check_room(parts[1], parts) == []
    assert claims.check_room(parts[2], parts) == []


@pytest.mark.parametrize(
    ("place", "recorded"), [(976, ["A rejected off_part"]), (977.5, []), (1026.5, []), (1028, ["A rejected off_part"])]
)
def test_a_mark_must_lie_on_the_part_that_the_camera_saw_or_on_its_rim(place, recorded):
    decisions = match(having_seen(a_detection(1000)), unscanned(place=place))
    assert endings(decisions) == recorded
    assert scanned(decisions) == []


# The camera's say


@pytest.mark.parametrize("trigger_place", [961, 1000, 1039])
def test_a_job_gets_the_views_and_the_true_middle_of_the_part_at_its_trigger(trigger_place):
    part = a_part("A", trigger_place)
    [handed] = match(having_seen(a_detection(1000)), part)
    assert (handed.job_id, handed.place) == ("A", 1000)
    assert [view.outline.x + view.travel_mm for view in handed.views] == [0, 0, 0]
    assert part.is_matched
    assert part.awaits_mark


@pytest.mark.parametrize("trigger_place", [959, 1041])
def test_a_trigger_well_off_every_part_has_none(trigger_place):
    part = a_part("A", trigger_place)
    assert endings(match(having_seen(a_detection(1000)), part)) == ["A rejected no_part"]
    assert part.is_matched


def test_a_job_waits_until_its_part_has_had_its_best_views():
    part = a_part("A", 1000)
    assert match(having_seen(a_detection(1000), last=1010), part) == []
    assert not part.is_matched
    assert scanned(match(having_seen(a_detection(1000), last=1020), part)) == ["A"]


def test_a_job_does_not_wait_for_the_end_of_a_long_train():
    train = a_detection(1200, length=500)
    assert match(having_seen(train, last=1080), a_part("A", 995)) == []
    assert endings(match(having_seen(train, last=1080), a_part("A", 994))) == ["A rejected touching_parts"]


def test_a_job_waits_until_the_longest_part_at_its_trigger_would_have_left_the_window():
    assert match(having_seen(last=1080), a_part("A", 995)) == []
    assert endings(match(having_seen(last=1080), a_part("A", 994))) == ["A rejected no_part"]


def test_a_job_that_the_camera_asked_for_keeps_its_own_part_although_another_lies_abreast():
    detector = having_seen(a_detection(1000), a_detection(1000, y=70))
    parts = [a_part(name, 1000, detection=own) for name, own in zip("AB", detector.detections, strict=True)]
    decisions = match(detector, *parts)
    assert scanned(decisions) == ["A", "B"]
    assert endings(decisions) == []


def test_a_trigger_cannot_choose_between_parts_abreast():
    part = a_part("A", 1000)
    decisions = match(having_seen(a_detection(1000), a_detection(1035, y=70)), part)
    assert endings(decisions) == ["A rejected parts_abreast"]
    assert part.detection is None


def test_a_part_in_another_lane_makes_any_doubt_one_of_parts_abreast():
    detector = having_seen(a_detection(1000), a_detection(1066), a_detection(1070, y=70))
    assert endings(match(detector, a_part("A", 1033))) == ["A rejected parts_abreast"]


def test_a_trigger_between_two_parts_disputes_both_with_the_jobs_that_have_them():
    detector = having_seen(a_detection(1000), a_detection(1066))
    decisions = match(detector, a_part("A", 1000), a_part("B", 1066), a_part("C", 1033))
    assert endings(decisions) == ["A rejected part_taken", "C rejected part_taken", "B rejected part_taken"]


def test_a_late_trigger_between_two_parts_takes_back_their_marks():
    detector = having_seen(a_detection(1000), a_detection(1066))
    pairs = zip("AB", detector.detections, strict=True)
    marked = [a_marked_part(name, part.stretch.middle, detection=part, is_matched=True) for name, part in pairs]
    decisions = match(detector, *marked, a_part("C", 1033))
    assert endings(decisions) == ["C rejected touching_parts", "A revoked part_taken", "B revoked part_taken"]


def test_a_job_waits_for_all_the_parts_that_may_be_its_own():
    assert match(having_seen(a_detection(1000), a_detection(1035, y=70), last=1030), a_part("A", 1000)) == []


def test_a_trigger_between_two_close_parts_gets_neither():
    decisions = match(having_seen(a_detection(1000), a_detection(1066)), a_part("A", 1033))
    assert endings(decisions) == ["A rejected touching_parts"]


def test_a_trigger_on_a_part_is_not_confused_by_its_close_follower():
    assert scanned(match(having_seen(a_detection(1000), a_detection(1066)), a_part("A", 1029))) == ["A"]


def test_parts_that_touch_are_not_scanned():
    decisions = match(having_seen(a_detection(1030, length=120)), a_part("A", 1000))
    assert endings(decisions) == ["A rejected touching_parts"]
    assert scanned(decisions) == []


@pytest.mark.parametrize(("fault", "cause"), [("unplugged", "unplugged"), ("", "no usable frame")])
def test_a_job_fails_if_the_camera_was_blind_where_its_part_may_be(fault, cause):
    [ended] = match(having_seen(first=1000), a_part("A", 994), camera_fault=fault)
    assert endings([ended]) == ["A failed camera_unavailable"]
    assert cause in ended.problem.message


def test_a_camera_that_was_blind_elsewhere_is_not_blamed():
    assert endings(match(having_seen(first=1000), a_part("A", 995))) == ["A rejected no_part"]


def test_a_part_that_was_seen_only_from_afar_has_no_scan():
    detector = having_seen(a_detection(1000), last=940)
    watch(detector, 1100, 1200)
    assert endings(match(detector, a_part("A", 1000))) == ["A failed camera_unavailable"]


@pytest.mark.parametrize(("first", "last", "is_scanned"), [(968, 968, False), (969, 969, True), (958, 968, False)])
def test_one_view_from_near_the_axis_makes_a_scan_but_a_glimpse_or_two_from_the_edge_do_not(first, last, is_scanned):
    detector = having_seen(a_detection(1000), first=first, last=last)
    watch(detector, 1100, 1200)
    assert scanned(match(detector, a_part("A", 1000))) == (["A"] if is_scanned else [])


def test_three_views_from_the_edge_make_a_scan():
    detector = having_seen(a_detection(1000), first=958, last=968)
    watch(detector, 1040, 1200, [a_detection(1000)])
    assert scanned(match(detector, a_part("A", 1000))) == ["A"]


def test_a_part_too_flat_for_the_camera_is_marked_only_on_a_sure_trigger():
    flat = unscanned()
    assert match(having_seen(), flat) == []
    assert flat.is_matched
    assert flat.is_ready
    assert endings(match(having_seen(), unscanned(is_sure=False))) == ["A rejected no_part"]


def test_two_sure_jobs_at_either_end_of_one_part_are_both_given_up():
    decisions = match(having_seen(a_detection(1000)), a_part("A", 980), a_part("B", 1020))
    assert endings(decisions) == ["A rejected part_taken", "B rejected part_taken"]
    assert scanned(decisions) == []


def test_a_sure_job_takes_its_part_from_a_bare_one():
    decisions = match(having_seen(a_detection(1000)), bare("A", 980), a_part("B", 1020))
    assert endings(decisions) == ["A rejected part_taken"]
    assert scanned(decisions) == ["B"]


def test_a_claim_from_just_before_the_leading_edge_is_disputed_too():
    decisions = match(having_seen(a_detection(1000)), a_part("A", 965), a_part("B", 1000))
    assert endings(decisions) == ["A rejected part_taken", "B rejected part_taken"]


def test_jobs_for_neighbours_do_not_dispute():
    decisions = match(having_seen(a_detection(1000), a_detection(1100)), a_part("A", 1000), a_part("B", 1100))
    assert scanned(decisions) == ["A", "B"]
    assert endings(decisions) == []


def test_a_job_for_vectors_alone_gets_a_scan_and_takes_no_part_from_another():
    preview = a_part("A", 980, marks=False)
    decisions = match(having_seen(a_detection(1000)), preview, a_part("B", 1000))
    assert scanned(decisions) == ["A", "B"]
    assert endings(decisions) == []
    assert preview.phase == Phase.OVER


def test_a_bare_job_for_vectors_alone_is_not_suspected_of_being_late():
    assert scanned(match(having_seen(a_detection(900), a_detection(1000)), bare("A", 1000, marks=False))) == ["A"]


# A request without a count may have been delayed


def test_a_bare_job_is_refused_behind_a_part_that_has_no_job():
    decisions = match(having_seen(a_detection(900), a_detection(1000)), bare("B", 1000))
    assert endings(decisions) == ["B rejected late_trigger"]
    assert scanned(decisions) == []


def test_a_job_for_vectors_alone_does_not_count_as_that_parts_job():
    preview = a_part("A", 900, marks=False)
    decisions = match(having_seen(a_detection(900), a_detection(1000)), preview, bare("B", 1000))
    assert endings(decisions) == ["B rejected late_trigger"]


def test_one_job_does_not_account_for_all_the_parts_of_a_train():
    detector = having_seen(a_detection(880, length=120), a_detection(1010))
    decisions = match(detector, a_part("A", 850), bare("B", 1010))
    assert endings(decisions) == ["A rejected touching_parts", "B rejected late_trigger"]


def test_a_bare_job_is_trusted_if_each_part_within_its_delay_has_a_job():
    detector = having_seen(a_detection(769), a_detection(900), a_detection(1000), a_detection(1100))
    assert scanned(match(detector, a_part("A", 900), bare("B", 1000))) == ["A", "B"]


def test_a_sure_job_is_trusted_behind_a_part_that_has_none():
    part = a_part("B", 1000)
    assert scanned(match(having_seen(a_detection(900), a_detection(1000)), part)) == ["B"]
