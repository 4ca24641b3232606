"""Marks on a part that stands still: where they land, with which pens, and at what pace."""

import numpy as np
import pytest

from curvemark import Paths
from curvemark.config.pen import Pen
from curvemark.fills.timing import firing_times
from curvemark.pens import NamedPen, Pens
from hardware.stations.base import NotSent, Order, TooLate
from tests.hardware.stations.rtc.rig import PIVOTS, on_ball
from tests.support.rtc_stand_in import ADDRESS, drawn_paths

STRETCH = (1 / PIVOTS[0], 1 / PIVOTS[1])
FACETS_MM = 0.03  # the ball's triangles lie this far inside it


def with_pens(paths, *pens):
    """Each path gets the next of the pens, in turn."""
    table = tuple(NamedPen(f"P{number}", pen) for number, pen in enumerate(pens))
    surface_mm = paths.move_lengths() if any(pen.even_dose for pen in pens) else None
    return paths.with_pens(Pens(table, np.arange(len(paths)) % len(pens), surface_mm))


@pytest.mark.parametrize("rtc", [{"model": "rtc5"}, {"model": "rtc6"}, {"address": ADDRESS}])
def test_the_beam_lands_on_the_part(rig, card, rtc):
    rig = rig(rtc=rtc)
    assert rig.station.mark(rig.order_at_rest()).outcome == "marked"
    assert rig.miss_mm() < FACETS_MM
    assert not card.strokes().focus_z.any()


def test_a_head_that_is_mounted_askew_draws_the_same(rig, card):
    rig = rig(station={"swap_xy": True, "flip": [True, False]})
    rig.station.mark(rig.order_at_rest())
    assert rig.miss_mm() < FACETS_MM
    assert card.strokes().start_x[0] > 0 > card.strokes().start_y[0]


@pytest.mark.parametrize("model", ["rtc5", "rtc6"])
@pytest.mark.parametrize("stretch", [STRETCH, (0, 0), (1 / 330, 1 / 380)])
def test_three_axes_focus_on_the_surface_and_correct_the_lean_once(rig, card, model, stretch):
    card.write_table(stretch=stretch)
    rig = rig(rtc={"model": model}, station={"with_z": True})
    rig.station.mark(rig.order_at_rest())
    assert rig.miss_mm() < FACETS_MM
    heights = np.concatenate([path[1:, 2] for path in on_ball()])
    assert card.strokes().focus_z == pytest.approx(heights, abs=0.001)


@pytest.mark.parametrize(
    ("rtc", "output", "values"),
    [
        ({"laser": "fiber"}, "port_8bit", [51, 255]),
        ({"laser": "yag"}, "analog_1", [819, 4095]),
        ({"laser": "fiber", "power_port": "analog2"}, "analog_2", [819, 4095]),
        ({"laser": "co2"}, "pulse_length", [10 * 64, 20 * 64]),
    ],
)
def test_each_path_has_its_pens_power_frequency_and_speed(rig, card, rtc, output, values):
    gentle = Pen(power_pct=20, frequency_khz=20, mark_speed_mm_s=500, laser_on_delay_us=80)
    strong = Pen(power_pct=100, frequency_khz=50, mark_speed_mm_s=2000, laser_off_delay_us=120)
    rig = rig(rtc=rtc)
    rig.station.mark(rig.order_at_rest(with_pens(on_ball(), gentle, strong)))

    strokes = card.strokes().reshape(4, -1)
    speeds = np.hypot(strokes.end_x - strokes.start_x, strokes.end_y - strokes.start_y) / (
        strokes.end_s - strokes.start_s
    )
    assert speeds == pytest.approx(np.broadcast_to([[500], [2000]] * 2, speeds.shape), rel=0.011)
    assert [set(path) for path in strokes[output]] == [{value} for value in values * 2]
    assert (64_000 / (2 * strokes.half_period[:, -1])).tolist() == [20, 50] * 2
    assert strokes.on_delay_us[:, -1].tolist() == [80, 150] * 2
    assert strokes.off_delay_us[:, -1].tolist() == [50, 120] * 2
    assert card.bench.laser_mode == (0 if rtc["laser"] == "co2" else 1)


@pytest.mark.parametrize("with_z", [False, True])
@pytest.mark.parametrize(("even_dose", "least", "greatest"), [(True, 0.99, 1.01), (False, 0.9, 1.2)])
def test_an_even_dose_keeps_the_spots_speed_over_the_surface(rig, card, with_z, even_dose, least, greatest):
    card.write_table(stretch=STRETCH)
    rig = rig(station={"with_z": with_z})
    rig.station.mark(rig.order_at_rest(with_pens(on_ball(), Pen(mark_speed_mm_s=800, even_dose=even_dose))))
    steps = np.linalg.norm(np.diff(rig.landed().reshape(4, -1, 3), axis=1), axis=2).ravel()
    speeds = steps / (card.strokes().end_s - card.strokes().start_s) / 800
    assert least < speeds.min() < speeds.max() < greatest
    assert (np.ptp(speeds) < 0.02) == even_dose


def test_the_card_keeps_the_models_pace(rig, card):
    angles = np.linspace(0, 2 * np.pi, 500)
    ring = np.column_stack([12 * np.cos(angles), 12 * np.sin(angles)])
    zigzag = [(x, 9 * (-1) ** x) for x in range(-20, 21)]
    hatches = [[(-15, y), (15, y + 0.1)] for y in np.linspace(-10, 10, 100)]
    paths = Paths.of([ring, zigzag, *hatches])
    rig = rig(pen={"mark_delay_us": 90})
    rig.station.mark(Order("job", "part", paths, clock=rig))

    times = np.concatenate(drawn_paths(card.strokes()))[:, 2]
    modelled = firing_times(paths, rig.line.pen)
    assert times - times[0] == pytest.approx(modelled - modelled[0], abs=200e-6)
    assert modelled[-1] > 1


def test_dots_and_moves_shorter_than_a_tick_are_all_drawn(rig, card):
    fine = np.column_stack([np.linspace(0, 1, 101), np.zeros(101)])
    rig = rig()
    rig.station.mark(Order("job", "part", Paths.of([[(3, 4)], fine, [(5, 6), (5, 6)]]), clock=rig))
    first_dot, drawn, second_dot = drawn_paths(card.strokes())
    assert drawn[:, :2] == pytest.approx(fine, abs=1e-4)
    assert (first_dot[-1, :2].tolist(), second_dot[-1, :2].tolist()) == ([3, 4], [5, 6])
    assert np.ptp(first_dot[:, 2]) > 150e-6  # the laser's on delay


def test_a_list_is_drawn_whole_if_it_fits_the_memory_and_otherwise_not_at_all(rig, card):
    card.bench.memory = 12_000
    rig = rig()
    with pytest.raises(NotSent, match="the card's memory holds"):
        rig.station.mark(rig.order_at_rest(on_ball(vertices=3100)))
    assert card.firings() == []
    rig.station.mark(rig.order_at_rest(on_ball(vertices=1100)))
    assert len(card.strokes()) == 4 * 1099  # which is more than a list holds by default


@pytest.mark.parametrize(
    ("paths", "reason"),
    [
        (Paths.of([[(0, 0), (53, 0)]]), "would clip the vertex at 53.00, 0.00"),
        (Paths.of([[(0, 0), (0, np.nan)]]), "not a finite number"),
        (Paths.of([]), "no paths"),
        (with_pens(on_ball(), Pen(), Pen(pulse_width_ns=200)), "pen P1 has pulse_width_ns"),
        (with_pens(on_ball(), Pen(jump_speed_mm_s=90_000)), "jump_speed_mm_s must be from 0.16 to 80000"),
        (with_pens(on_ball(), Pen(frequency_khz=1000)), "no gap"),
        (with_pens(on_ball(), Pen(laser_on_delay_us=1e6)), "laser_on_delay_us may be at most"),
        (with_pens(on_ball(), Pen(mark_speed_mm_s=1)), "longer than station.timeout_s"),
    ],
)
def test_what_the_card_would_alter_is_refused(rig, card, paths, reason):
    rig = rig()
    with pytest.raises(NotSent, match=reason):
        rig.station.mark(Order("job", "part", paths, clock=rig))
    assert card.bench.runs == 0


def test_an_order_that_expires_while_its_list_is_written_is_not_started(rig, card):
    rig = rig()
    card.link = lambda function: rig.sleep(0.01 * (function == "timed_mark_abs")) or 0
    with pytest.raises(TooLate):
        rig.station.mark(rig.order_at_rest(expires=0.5))
    assert card.bench.runs == 0
    assert card.calls[-1] == "disable_laser"
