"""When a mark starts. At 100 mm/s the beam sweeps from 8 mm behind its part's start to 32 mm ahead of it."""

import pytest

from hardware.belt.base import Motion, Steadiness
from tests.workers.controller.tracking.builders import ON_COUNT, PROFILE, ReportedBelt, a_line, a_profile, count_at
from workers.controller.tracking.decisions import Fire
from workers.controller.tracking.timing import Timing

BLANK = Fire("A", "part-A", 1)
NOW = 5.0


def timing(**settings):
    line = a_line(**settings)
    return Timing(line, ReportedBelt(line))


def on_the_fly(offset, speed=100.0, steadiness=Steadiness.FINE, **settings):
    return timing(**settings).on_the_fly(BLANK, PROFILE, offset, NOW, Motion(1000.0, speed, steadiness))


def at_rest(still_s, **settings):
    return timing(**settings).at_rest(BLANK, 3.0, NOW, Motion(1000.0, 0.0, still_s=still_s))


def test_a_mark_starts_where_its_sweep_is_centred_in_the_field():
    order = on_the_fly(-24)
    assert order.offset_mm == pytest.approx(-12)
    assert order.speed == 100
    assert order.start_at == pytest.approx(NOW + 0.12)
    assert order.start_count is None
    assert order.late_mm == 0


def test_a_mark_is_ordered_no_earlier_than_the_stations_lead_and_30_ms():
    assert on_the_fly(-25.1) is None
    assert on_the_fly(-24.9) is not None


def test_a_late_mark_starts_as_soon_as_the_station_can():
    order = on_the_fly(-15)
    assert order.start_at == pytest.approx(NOW + 0.1)
    assert order.offset_mm == pytest.approx(-5)
    assert order.late_mm == pytest.approx(7)


def test_an_order_on_time_expires_before_the_belt_has_used_half_the_tolerance():
    order = on_the_fly(-24, tolerance_mm=0.4)
    assert order.expires - order.start_at == pytest.approx(0.002)


def test_a_station_that_follows_the_belt_is_armed_on_the_count_of_its_start():
    order = on_the_fly(-24, station=ON_COUNT)
    assert order.start_count == count_at(1012)
    assert order.expires - order.start_at == pytest.approx(0.03)


def test_a_start_on_time_needs_a_steadier_belt_than_one_on_a_count():
    assert on_the_fly(-24, steadiness=Steadiness.ROUGH) is None
    assert on_the_fly(-24, steadiness=Steadiness.ROUGH, station=ON_COUNT) is not None
    assert on_the_fly(-24, steadiness=Steadiness.NONE, station=ON_COUNT) is None


@pytest.mark.parametrize("speed", [0.0, -5.0])
def test_nothing_is_marked_on_the_fly_unless_the_belt_advances(speed):
    assert on_the_fly(10, speed) is None
    assert not timing().is_imminent(0, speed)


def test_a_belt_that_only_creeps_still_advances():
    assert on_the_fly(0, speed=0.5) is not None
    assert timing().is_imminent(0, 0.5)


def test_a_mark_at_rest_is_aimed_where_the_part_stopped_and_soon_expires():
    assert at_rest(0.06) == Fire("A", "part-A", 1, offset_mm=3.0, expires=pytest.approx(NOW + 0.6))


def test_a_mark_at_rest_waits_for_the_belt_to_settle():
    assert at_rest(0.059) is None
    assert at_rest(0.0, settle_ms=0) is None


@pytest.mark.parametrize(("offset", "fits"), [(37.4, True), (37.5, False), (-41.4, True), (-41.5, False)])
def test_a_mark_fits_at_rest_if_both_its_ends_are_half_a_millimetre_inside_the_field(offset, fits):
    assert timing().fits_at_rest(PROFILE, offset) is fits


def test_the_field_is_narrower_at_the_height_of_a_tall_part():
    assert timing().fits_at_rest(a_profile(lean=0.1), 32.4)
    assert not timing().fits_at_rest(a_profile(lean=0.1), 32.6)


def test_a_mark_is_imminent_from_the_lead_and_a_warning_before_the_middle_half_of_the_field():
    assert not timing().is_imminent(-65.1, 100)
    assert timing().is_imminent(-64.9, 100)
