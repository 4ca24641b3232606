"""Stretches of the belt."""

from workers.controller.tracking.stretch import Stretch


def test_a_stretch_lies_evenly_around_its_middle():
    stretch = Stretch.around(100, 60)
    assert stretch == (70, 130)
    assert stretch.middle == 100
    assert stretch.length == 60


def test_widening_adds_the_margin_at_both_ends():
    assert Stretch(10, 20).widened(3) == (7, 23)


def test_joining_spans_the_gap_between_two():
    assert Stretch(10, 20).joined(Stretch(30, 40)) == (10, 40)
    assert Stretch(30, 40).joined(Stretch(10, 20)) == (10, 40)


def test_a_stretch_covers_its_ends_and_nothing_beyond():
    assert [place for place in range(8, 15) if Stretch(10, 12).covers(place)] == [10, 11, 12]


def test_a_stretch_holds_only_what_sticks_out_at_neither_end():
    assert Stretch(10, 20).holds(Stretch(10, 20))
    assert not Stretch(10, 20).holds(Stretch(9, 15))
    assert not Stretch(10, 20).holds(Stretch(15, 21))


def test_stretches_that_only_touch_do_not_overlap():
    assert Stretch(10, 20).overlaps(Stretch(19, 30))
    assert not Stretch(10, 20).overlaps(Stretch(20, 30))
    assert not Stretch(10, 20).overlaps(Stretch(0, 10))


def test_cutting_out_leaves_the_uncovered_pieces_in_order():
    cuts = [Stretch(60, 70), Stretch(20, 40), Stretch(25, 30), Stretch(200, 300), Stretch(70.5, 90)]
    assert Stretch(0, 100).without(cuts) == [(0, 20), (40, 60), (70, 70.5), (90, 100)]


def test_cutting_out_leaves_no_empty_piece():
    assert Stretch(0, 100).without([Stretch(0, 40), Stretch(40, 120)]) == []
