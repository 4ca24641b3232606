import numpy as np
import pytest

from hardware.belt.base import Motion, Steadiness
from hardware.belt.stamped_counts import StampedCounts
from tests.hardware.belt.travel import SPEED, Plc, changing, course, log_of, steady


def estimator(*reports):
    return StampedCounts(log_of(*reports), steady_mm=0.1)


def test_it_takes_three_reports_to_show_that_a_belt_is_steady():
    assert estimator((1, 10), (2, 30)).trend() == Motion(30, 20, Steadiness.NONE)
    assert estimator((1, 10), (1.25, 30), (1.5, 50)).trend() == Motion(50, 80, Steadiness.FINE)


@pytest.mark.parametrize(
    ("bulge_mm", "steadiness"), [(0.09, Steadiness.FINE), (-0.3, Steadiness.ROUGH), (0.5, Steadiness.NONE)]
)
def test_steadiness_is_how_far_the_reports_lie_from_one_speed(bulge_mm, steadiness):
    assert estimator((1, 10), (1.25, 30 + bulge_mm), (1.5, 50)).trend().steadiness == steadiness


def test_a_change_of_speed_is_unsteady_for_a_moment_and_then_forgotten():
    plc = Plc(changing(at=51, after=150), stamped=True)
    assert plc.run_until(51.07).motion(plc.now).steadiness == Steadiness.NONE
    assert plc.run_until(51.3).motion(plc.now)[:3] == pytest.approx((plc.truth(51.3), 150, Steadiness.FINE), abs=0.1)


def test_a_frame_is_placed_only_between_reports():
    counts = estimator((1, 10), (2, 30), (3, 50))
    assert [counts.locate(time) for time in (0.5, 1.5, 3, 3.5)] == [None, (20, 0), (50, 0), None]


@pytest.mark.parametrize("after", [0, 190, 210, 400])
@pytest.mark.parametrize("change_at", [51.01, 51.05, 51.09])
def test_a_frame_is_placed_within_its_doubt_or_not_at_all(change_at, after):
    truth = changing(change_at, after=after)
    belt = Plc(truth, stamped=True, period_s=0.1).run_until(52)
    for time in np.arange(50.7, 51.5, 0.007):
        fix = belt.locate(time)
        if fix is None:
            assert abs(time - change_at) < 0.2
            assert abs(after - SPEED) > 10 or 0.04 < time % 0.1 < 0.06
        else:
            assert abs(fix.position - truth(time)) <= fix.doubt_mm + 0.01 < 0.5


@pytest.mark.parametrize("times", [(1.99, 2.01), (2.99, 3.01)])
def test_a_change_of_speed_in_the_interval_on_either_side_casts_doubt(times):
    counts = estimator((0, 0), (1, 10), (2, 20), (3, 40), (4, 50), (5, 60))
    assert [counts.locate(time).doubt_mm for time in times] == pytest.approx([0.1, 0.1])


def test_what_is_settled_is_not_changed_by_later_reports():
    plc = Plc(changing(at=51, after=199), stamped=True, period_s=0.1)
    settled = plc.run_until(51).settled_until(plc.now)
    fix = plc.belt.locate(settled - 0.05)
    assert plc.run_until(52).locate(settled - 0.05) == fix
    assert 50.85 < settled < 51


@pytest.mark.parametrize(("truth", "least"), [(steady(), 0), (changing(at=51.1, after=150), -5)])
def test_a_mark_is_judged_at_the_first_report_after_it(truth, least):
    strays = Plc(truth, stamped=True).run_until(51.21).strays(course(51, 51.2))
    assert strays == pytest.approx((least, 0, True), abs=0.51)
