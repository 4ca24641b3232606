"""Parts and testimony from frames. Each frame is named by the place that the count puts on the camera's axis."""

import math
from dataclasses import replace

import pytest

from tests.workers.controller.tracking.builders import CAMERA_X, SPEED, a_detection, a_line, an_outline, show, watch
from workers.controller.tracking.part_detector import PartDetector

NOTHING = (None, 0.0, None)  # the testimony of a frame that cannot tell


def time_of(on_axis):
    return (on_axis + CAMERA_X) / SPEED


def frame(detector, on_axis, *things, doubt_mm=0.0):
    """Each thing is the place at which a part seems to lie, or a dictionary with that and more of its outline."""
    position = on_axis + CAMERA_X
    outlines = []
    for thing in things:
        facts = dict(thing) if isinstance(thing, dict) else {"place": thing}
        outlines.append(an_outline(position - facts.pop("place"), **facts))
    return show(detector, position, *outlines, doubt_mm=doubt_mm)


def stretches(detector):
    return sorted(detection.stretch for detection in detector.detections)


@pytest.fixture
def detector():
    return PartDetector(a_line())


@pytest.fixture
def witnessing(detector):
    """It has seen a part at place 1000 in the frames 960 and 970."""
    frame(detector, 960, 1000)
    frame(detector, 970, 1000)
    return detector


# Parts


def test_each_part_is_found_once(detector):
    watch(detector, 800, 1300, [a_detection(1000), a_detection(1062), a_detection(1000, y=45)])
    assert stretches(detector) == [(970, 1030), (970, 1030), (1032, 1092)]
    assert not any(detection.is_crowded or detection.has_moved for detection in detector.detections)


def test_a_parts_place_is_its_true_middle_although_perspective_shifts_the_first_views(detector):
    for off_axis in range(-80, 90, 10):
        seen = an_outline(CAMERA_X + 0.9 * off_axis, 5 + off_axis / 20, 60 - abs(off_axis) / 10, 40 - off_axis / 20)
        show(detector, 700 + off_axis, replace(seen, crown_x=CAMERA_X + off_axis))
    [part] = detector.detections
    assert part.stretch == pytest.approx((970, 1030))
    assert (part.y, part.width) == (5, 40)


def test_the_views_nearest_the_axis_are_kept_with_the_travel_that_brings_each_to_the_field(detector):
    watch(detector, 900, 1100, [a_detection(1002)])
    views = detector.detections[0].moved_outlines()
    assert [(view.outline.x, view.travel_mm) for view in views] == [(-302, 302), (-292, 292), (-312, 312)]


@pytest.mark.parametrize(
    ("off_axis", "is_whole", "found"), [(90, True, 1), (91, True, 0), (45, False, 1), (46, False, 0)]
)
def test_a_part_is_taken_up_within_two_windows_but_a_cut_off_one_only_within_one(detector, off_axis, is_whole, found):
    frame(detector, 1000 - off_axis, {"place": 1000, "is_whole": is_whole})
    assert len(detector.detections) == found


@pytest.mark.parametrize(("off_axis", "views"), [(45, 1), (46, 0)])
def test_only_a_view_from_within_the_window_is_kept(detector, off_axis, views):
    frame(detector, 1000 - off_axis, 1000)
    assert len(detector.detections[0].views) == views


def test_a_part_is_complete_with_the_first_view_that_is_too_far_past_the_axis_to_keep(detector):
    watch(detector, 900, 1010, [a_detection(1000)])
    [part] = detector.detections
    assert not part.is_complete
    frame(detector, 1020, 1000)
    assert part.is_complete


def test_a_part_that_stands_before_the_axis_is_complete_only_on_request_and_with_enough_views(detector):
    for seen in range(1, 6):
        frame(detector, 980, 1000)
        assert not detector.detections[0].is_complete
        if seen == 2:
            detector.complete_if_full(detector.detections[0])
    detector.complete_if_full(detector.detections[0])
    assert detector.detections[0].is_complete


def test_a_complete_part_keeps_its_place_and_size(witnessing):
    [part] = witnessing.detections
    part.is_complete = True
    frame(witnessing, 1000, 1001)
    for _ in range(4):
        frame(witnessing, 1000, {"place": 1000, "length": 75})
    assert part.stretch == (970, 1030)
    assert not part.is_crowded


def test_a_part_is_complete_once_its_middle_has_left_the_window(witnessing):
    witnessing.advance(1045 + CAMERA_X)
    assert not witnessing.detections[0].is_complete
    witnessing.advance(1046 + CAMERA_X)
    assert witnessing.detections[0].is_complete
    witnessing.advance(900 + CAMERA_X)
    assert witnessing.passed_until == 1001


def test_belt_that_passed_between_two_frames_is_unviewed(detector):
    for on_axis in (1000, 1090, 1200, 1190):
        frame(detector, on_axis)
    assert detector.unviewed() == [(-math.inf, 955), (1135, 1155), (1245, math.inf)]


def test_parts_and_gaps_are_forgotten_once_their_ends_have_left(witnessing):
    witnessing.forget_before(914)
    assert len(witnessing.unviewed()) == 2
    witnessing.forget_before(915)
    assert len(witnessing.unviewed()) == 1
    witnessing.forget_before(1029)
    assert len(witnessing.detections) == 1
    witnessing.forget_before(1030)
    assert witnessing.detections == []


@pytest.mark.parametrize(
    ("other", "is_same"),
    [
        ({"place": 1029}, True),
        ({"place": 1030}, False),
        ({"place": 970}, False),
        ({"place": 1029, "length": 20}, True),
        ({"place": 1039, "length": 80}, True),
        ({"place": 1000, "y": 19}, True),
        ({"place": 1000, "y": -20}, False),
        ({"place": 1000, "y": 19, "width": 10}, True),
        ({"place": 1000, "y": 29, "width": 60}, True),
    ],
)
def test_an_outline_is_a_known_parts_if_the_middle_of_either_lies_within_the_other(detector, other, is_same):
    frame(detector, 980, 1000)
    frame(detector, 990, other)
    assert len(detector.detections) == (1 if is_same else 2)


# Parts that touch


@pytest.mark.parametrize(
    ("size", "is_crowded"), [({"length": 70}, False), ({"length": 71}, True), ({"width": 29}, True)]
)
def test_something_that_changes_its_size_by_over_10_mm_at_the_second_look_is_not_one_part(detector, size, is_crowded):
    frame(detector, 980, 1000)
    frame(detector, 990, {"place": 1000, **size})
    assert detector.detections[0].is_crowded is is_crowded


def test_a_part_that_was_often_seen_outlasts_two_flawed_frames_but_not_three(detector):
    watch(detector, 920, 970, [a_detection(1000)])
    [part] = detector.detections
    for _ in range(2):
        frame(detector, 980, {"place": 1010, "length": 80})
    assert not part.is_crowded
    frame(detector, 980, {"place": 1010, "length": 80})
    assert part.is_crowded
    assert not part.is_train
    frame(detector, 1000, {"place": 1008, "length": 76})
    assert part.stretch == (970, 1050)


def test_a_part_that_was_seen_twice_outlasts_one_flawed_frame(witnessing):
    frame(witnessing, 980, {"place": 1000, "length": 75})
    assert not witnessing.detections[0].is_crowded
    frame(witnessing, 980, {"place": 1000, "length": 75})
    assert witnessing.detections[0].is_crowded


@pytest.mark.parametrize(("on_axis", "is_crowded"), [(954, False), (955, True)])
def test_another_size_counts_only_within_the_window(detector, on_axis, is_crowded):
    frame(detector, 930, 1000)
    frame(detector, on_axis, {"place": 1000, "length": 75})
    assert detector.detections[0].is_crowded is is_crowded


@pytest.mark.parametrize("length", [35, 70])
def test_one_outline_over_two_known_parts_changes_neither(detector, length):
    frame(detector, 1000, {"place": 984, "length": 35}, {"place": 1016, "length": 35})
    frame(detector, 1000, {"place": 1000, "length": length})
    assert stretches(detector) == [(966.5, 1001.5), (998.5, 1033.5)]
    assert not any(detection.is_crowded for detection in detector.detections)


@pytest.mark.parametrize(("length", "is_train"), [(80, False), (81, True)])
def test_anything_longer_than_the_longest_part_is_a_train(detector, length, is_train):
    frame(detector, 1000, {"place": 1000, "length": length})
    [found] = detector.detections
    assert found.is_train is is_train
    assert found.is_crowded is is_train


@pytest.mark.parametrize(("on_axis", "found"), [(904, 0), (905, 1)])
def test_a_train_is_taken_up_when_its_end_enters_the_window(detector, on_axis, found):
    frame(detector, on_axis, {"place": 1000, "length": 100})
    assert len(detector.detections) == found


def test_a_train_grows_as_it_comes_into_view_and_is_complete_when_its_end_has_left(detector):
    frame(detector, 1000, {"place": 1000, "length": 100})
    frame(detector, 1100, {"place": 1080, "length": 100})
    [train] = detector.detections
    assert train.stretch == (950, 1130)
    assert not train.is_complete
    frame(detector, 1176)
    assert train.is_complete


def test_trains_in_other_lanes_or_with_a_gap_between_them_stay_apart(detector):
    trains = [{"place": 940}, {"place": 1060}, {"place": 1000, "y": 50}]
    frame(detector, 1000, *({"length": 100, **train} for train in trains))
    assert stretches(detector) == [(890, 990), (950, 1050), (1010, 1110)]


def test_a_part_that_is_seen_by_itself_is_cut_out_of_its_train_with_a_margin(detector):
    frame(detector, 1000, {"place": 1000, "length": 300})
    frame(detector, 1000, 1000, {"place": 1080, "y": 50})
    trains = [detection for detection in detector.detections if detection.is_train]
    assert sorted(train.stretch for train in trains) == [(850, 960), (1040, 1150)]
    assert [len(part.views) for part in detector.detections if not part.is_crowded] == [1, 0]


def test_the_far_piece_of_a_complete_train_is_new(detector):
    frame(detector, 1000, {"place": 1000, "length": 300})
    [train] = detector.detections
    train.is_complete = True
    frame(detector, 1000, 1000)
    assert [other.is_complete for other in detector.detections if other.is_train] == [True, False]
    assert train.stretch == (850, 960)


@pytest.mark.parametrize(("length", "trains"), [(100, 0), (102, 2)])
def test_a_train_vanishes_if_no_more_than_scraps_of_it_are_left(detector, length, trains):
    frame(detector, 1000, 1000)
    frame(detector, 1000, {"place": 1000, "length": length})
    assert sum(detection.is_train for detection in detector.detections) == trains
    assert (970, 1030) in stretches(detector)


# The camera as the encoder's witness


def test_a_part_that_keeps_its_place_vouches_for_the_count_since_it_was_first_seen(witnessing):
    assert frame(witnessing, 1000, 1000) == (time_of(960), 40, None)


def test_the_oldest_witness_speaks_for_all(witnessing):
    for on_axis in (980, 990):
        frame(witnessing, on_axis, 1000, 1065)
    assert frame(witnessing, 1000, 1000, 1065).sound_since == time_of(960)


def test_something_that_was_seen_once_is_no_witness(detector):
    frame(detector, 960, 1000)
    assert [frame(detector, on_axis) for on_axis in (970, 980, 990)] == [NOTHING] * 3


@pytest.mark.parametrize("drift", [-3, 3, 200])
def test_two_frames_in_a_row_against_the_count_prove_it_wrong_since_the_last_good_one(witnessing, drift):
    frame(witnessing, 980, 1000)
    assert frame(witnessing, 990, 1000 + drift) == NOTHING
    assert frame(witnessing, 1000, 1000 + drift).wrong_since == time_of(980)


def test_single_blank_frames_prove_nothing(witnessing):
    for on_axis in (980, 1000):
        assert frame(witnessing, on_axis) == NOTHING
        assert frame(witnessing, on_axis + 10, 1000).sound_since is not None


def test_a_slip_is_dated_from_before_the_drift_began_to_show(witnessing):
    frame(witnessing, 980, 1001)
    assert frame(witnessing, 990, 1001.3).sound_since is not None
    frame(witnessing, 1000, 1003)
    assert frame(witnessing, 1010, 1004).wrong_since == time_of(980)


@pytest.mark.parametrize(("drift", "is_sound"), [(2.49, True), (2.51, False)])
def test_a_part_may_drift_2_mm_and_a_hundredth_of_its_travel(witnessing, drift, is_sound):
    assert (frame(witnessing, 1010, 1000 + drift).sound_since is not None) is is_sound


@pytest.mark.parametrize(("drift", "is_sound"), [(5, True), (5.1, False)])
def test_it_may_also_drift_by_the_doubt_about_the_belt_at_either_frame(detector, drift, is_sound):
    frame(detector, 1000, 1000, doubt_mm=1)
    frame(detector, 1000, 1000)
    testimonies = [frame(detector, 1000, 1000 + drift, doubt_mm=2) for _ in range(2)]
    assert (testimonies[-1].sound_since is not None) is is_sound
    assert (testimonies[-1].wrong_since is None) is is_sound


def test_a_part_that_is_not_found_counts_against_the_belt_only_within_the_window(witnessing):
    assert [frame(witnessing, 1046) for _ in range(3)] == [NOTHING] * 3
    frame(witnessing, 1045)
    assert frame(witnessing, 1045).wrong_since is not None


def test_a_part_bears_witness_only_within_two_windows(witnessing):
    assert frame(witnessing, 1090, 1000).sound_since is not None
    assert frame(witnessing, 1091, 1000) == NOTHING


def test_a_witness_that_has_begun_to_contradict_the_count_is_heard_out(witnessing):
    frame(witnessing, 1085, 1006)
    assert frame(witnessing, 1100, 1008).wrong_since is not None


@pytest.mark.parametrize(
    "things", [[{"place": 1005, "is_whole": False}], [{"place": 1005, "length": 45}], [1005, 1006]]
)
def test_an_outline_that_is_cut_off_or_of_another_size_or_not_alone_proves_nothing(detector, things):
    watch(detector, 920, 970, [a_detection(1000)])
    assert [frame(detector, on_axis, *things) for on_axis in (980, 990)] == [NOTHING] * 2


def test_parts_that_touch_are_no_witnesses(witnessing):
    witnessing.detections[0].is_crowded = True
    assert frame(witnessing, 980, 1000) == NOTHING


@pytest.mark.parametrize(("drift", "has_moved"), [(4.5, False), (5.1, True)])
def test_a_part_that_leaves_its_place_while_another_keeps_its_own_has_moved(detector, drift, has_moved):
    watch(detector, 960, 980, [a_detection(1000), a_detection(1000, y=70)])
    assert frame(detector, 990, 1000 + drift, {"place": 1000, "y": 70}) == NOTHING
    assert not detector.detections[0].has_moved
    assert frame(detector, 1000, 1000 + drift, {"place": 1000, "y": 70}) == NOTHING
    assert [detection.has_moved for detection in detector.detections] == [has_moved, False]


def test_every_witness_is_heard_and_not_only_the_first(detector):
    watch(detector, 960, 980, [a_detection(1000), a_detection(1000, y=70)])
    watch(detector, 990, 1000, [a_detection(1000)])
    assert [detection.has_moved for detection in detector.detections] == [False, True]


def test_a_part_that_has_moved_is_no_longer_a_witness(detector):
    watch(detector, 960, 980, [a_detection(1000), a_detection(1000, y=70)])
    watch(detector, 990, 1000, [a_detection(1000, y=70)])
    assert frame(detector, 1010, 1000, {"place": 1000, "y": 70}).sound_since is not None
    assert detector.detections[0].has_moved


@pytest.mark.parametrize(("first_frame", "blames_belt"), [(980, False), (981, True)])
def test_only_a_part_that_was_seen_before_the_drift_can_clear_the_belt(witnessing, first_frame, blames_belt):
    frame(witnessing, 980, 1000, *([1065] if first_frame == 980 else []))
    frame(witnessing, 981, 1001.5, 1065)
    frame(witnessing, 982, 1001.5, 1065)
    frame(witnessing, 990, 1010, 1065)
    assert (frame(witnessing, 1000, 1010, 1065).wrong_since is not None) is blames_belt


def test_a_part_that_has_itself_begun_to_drift_cannot_clear_the_belt(detector):
    watch(detector, 960, 980, [a_detection(1000), a_detection(1000, y=70)])
    frame(detector, 990, {"place": 1001.5, "y": 70}, 1003)
    assert frame(detector, 1000, {"place": 1001.5, "y": 70}, 1003).wrong_since == time_of(980)
