"""Marks that start on the card's own count, which is tied to a PLC whose counts are late."""

import re
from dataclasses import replace

import numpy as np
import pytest

from curvemark.config.pen import Pen
from hardware.simulator.belt import Encoder
from hardware.stations.base import NotSent, TooLate
from hardware.stations.rtc.run import BadMark
from tests.hardware.stations.rtc.rig import COUNTS_PER_MM, FLY, SPEED, on_ball
from tests.hardware.stations.rtc.test_at_rest import STRETCH, with_pens
from tests.support.rtc_stand_in import DELIVERED

TYING_S = 4.0  # ample for the PLC's reports to tie the counts
NEAR_MM = 0.15  # a count that is 20 ms late is 2.6 mm off


@pytest.fixture
def flying(rig):
    """A function that makes a rig whose belt runs, and whose counts are tied."""
    return lambda conveyor=None, **settings: rig(conveyor=FLY | (conveyor or {}), **settings).run(TYING_S)


def before_call(card, function, action):
    """Do something just before the next call of one of the library's functions."""

    def link(name):
        if name == function:
            card.link = lambda name: DELIVERED
            action()
        return DELIVERED

    card.link = link


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"conveyor": {"latency_ms": 35}},
        {"conveyor": {"counts_per_mm": -COUNTS_PER_MM}},
        {"rtc": {"encoder_ratio": -4, "model": "rtc5"}},
        {"station": {"swap_xy": True, "flip": [False, True]}},
    ],
)
def test_every_mark_of_a_run_lands_within_the_error_that_its_receipt_gives(flying, card, settings):
    rig = flying(**settings)
    for _ in range(4):
        order = rig.order_on_the_fly()
        receipt = rig.station.mark(order)
        stated_mm = float(re.search(r"within ([\d.]+) mm", receipt.detail)[1])
        start_x = rig.landed()[0, 0] - on_ball().points[0, 0]
        assert rig.miss_mm() < NEAR_MM
        assert abs(start_x) < stated_mm + 0.02 < 0.32
        assert receipt.started_at == pytest.approx(card.firings()[-1].start_s[0], abs=0.001)
        rig.run(0.4)
    assert len(card.firings()) == 4
    assert card.bench.resets == 1


@pytest.mark.parametrize("with_z", [False, True])
def test_a_slow_mark_with_two_pens_and_an_even_dose_lands_true(flying, card, with_z):
    card.write_table(stretch=STRETCH)
    rig = flying(station={"with_z": with_z})
    pens = (Pen(mark_speed_mm_s=500, power_pct=20, even_dose=True), Pen(mark_speed_mm_s=1000, even_dose=True))
    rig.station.mark(rig.order_on_the_fly(with_pens(on_ball(), *pens), offset=-18))

    strokes = card.strokes()
    assert SPEED * np.ptp(strokes.end_s) > 30
    assert rig.miss_mm() < NEAR_MM
    steps = np.linalg.norm(np.diff(rig.landed().reshape(4, -1, 3), axis=1), axis=2)
    speeds = steps / (strokes.end_s - strokes.start_s).reshape(4, -1)
    assert speeds == pytest.approx(np.broadcast_to([[500], [1000]] * 2, speeds.shape), rel=0.025)
    assert strokes.port_8bit.reshape(4, -1)[:, 0].tolist() == [51, 128] * 2


def test_the_plcs_count_may_wrap_between_the_order_and_the_start(rig):
    rig = rig(conveyor=FLY)
    rig.plc_encoder.zero_at = 512
    rig.run(TYING_S)
    order = rig.order_on_the_fly()
    assert order.start_count < 1000 < 2**32 - 1000 < rig.plc_encoder.count(rig.motion.position(rig.now))
    rig.station.mark(order)
    assert rig.miss_mm() < NEAR_MM


def test_the_cards_counter_is_zeroed_before_it_wraps_and_the_tie_survives(rig, card):
    rig = rig(conveyor=FLY | {"counts_per_mm": 40_000}, rtc={"encoder_ratio": 50}).run(9)
    assert rig.motion.position(rig.now) * rig.card_counts_per_mm > 2**31
    assert card.bench.runs == 2
    rig.station.mark(rig.order_on_the_fly())
    assert rig.miss_mm() < NEAR_MM
    assert len(card.firings()) == 1


def test_the_counts_that_each_zeroing_misses_do_not_add_up(rig, card):
    rig = rig(conveyor=FLY | {"counts_per_mm": 500})
    rig.jitter_s = 0.0
    rig.run(2, speed=1000)
    dash = on_ball(rows=[0], vertices=2)
    for _ in range(60):  # each misses 0.01 mm
        rig.run(0.04, speed=1000).station.mark(rig.order_on_the_fly(dash, speed=1000, lead_s=0.03))
    assert rig.miss_mm(dash) < NEAR_MM


def test_nothing_starts_until_the_counts_are_tied(rig, card):
    rig = rig(conveyor=FLY)
    rig.is_reporting = False
    rig.run(1)
    rig.is_reporting = True
    for seconds, reason in ((0.1, "too few reports"), (0.2, "only within")):
        with pytest.raises(NotSent, match=reason):
            rig.run(seconds).station.mark(rig.order_on_the_fly())
    assert card.bench.runs == 0


@pytest.mark.parametrize("true_ratio", [0, -1, 4, 0.9])
def test_a_card_that_counts_otherwise_than_the_settings_say_never_starts(rig, card, true_ratio):
    rig = rig(conveyor=FLY)
    rig.card_counts_per_mm = true_ratio * COUNTS_PER_MM
    rig.run(TYING_S)
    with pytest.raises(NotSent, match=r"the card counted .* mm of belt while the PLC counted .*encoder_ratio"):
        rig.station.mark(rig.order_on_the_fly())
    assert card.firings() == []


@pytest.mark.parametrize(
    ("shift_mm", "silence_s"), [(-480, 0), (4, 0), (100_000, 0), (-150, 1.5), (-1, 1.5), (2000, 1.5)]
)
def test_a_plc_that_restarts_is_tied_anew_and_no_mark_is_misplaced_meanwhile(flying, card, shift_mm, silence_s):
    rig = flying()
    rig.is_reporting = False
    rig.run(silence_s)
    rig.is_reporting = True
    rig.plc_encoder = Encoder(COUNTS_PER_MM, rig.plc_encoder.zero_at - shift_mm)
    outcomes = []
    for _ in range(12):
        try:
            rig.run(0.1 if not outcomes else 0.35).station.mark(rig.order_on_the_fly())
            outcomes.append("marked")
            assert rig.miss_mm() < 0.3
        except NotSent:
            outcomes.append("refused")
    assert (outcomes[0], outcomes[-1]) == ("refused", "marked")
    assert len(card.firings()) == outcomes.count("marked")


def test_a_card_that_gains_counts_is_refused_until_the_older_reports_have_gone(flying, card):
    rig = flying()
    rig.card_counts_ahead += 4 * COUNTS_PER_MM
    with pytest.raises(NotSent, match="only within"):
        rig.run(0.2).station.mark(rig.order_on_the_fly())
    assert card.firings() == []
    rig.run(20).station.mark(rig.order_on_the_fly())
    assert rig.miss_mm() < NEAR_MM


def test_a_count_that_belongs_to_another_part_is_never_waited_for(flying, card):
    rig = flying()
    order = rig.order_on_the_fly()
    with pytest.raises(TooLate, match="the start was 113 mm away"):
        rig.station.mark(replace(order, start_count=order.start_count + 100 * COUNTS_PER_MM))
    assert card.bench.runs == 0


def test_a_count_that_has_passed_is_refused(flying, card):
    rig = flying()
    with pytest.raises(TooLate, match="past the start"):
        rig.station.mark(rig.order_on_the_fly(lead_s=-0.01))
    assert card.bench.runs == 0


@pytest.mark.parametrize("frozen_s", [0.105, 0.8])
def test_a_process_that_freezes_just_before_it_starts_the_list_fires_nothing(flying, card, frozen_s):
    rig = flying()
    before_call(card, "execute_list", lambda: rig.sleep(frozen_s))
    with pytest.raises(TooLate, match="had passed the start"):
        rig.station.mark(rig.order_on_the_fly())
    assert card.bench.runs == 1
    assert rig.run(1).card.firings() == []

    rig.station.mark(rig.order_on_the_fly())
    assert rig.miss_mm() < NEAR_MM


def test_a_process_that_freezes_while_the_list_waits_still_marks_its_own_part(flying, card):
    rig = flying()
    before_call(card, "get_status", lambda: rig.sleep(2))
    receipt = rig.station.mark(rig.order_on_the_fly())
    assert (receipt.outcome, receipt.started_at) == ("marked", None)
    assert rig.miss_mm() < NEAR_MM


def test_an_order_that_expires_while_the_belt_stops_is_taken_off_the_card(flying, card):
    rig = flying()
    order = rig.order_on_the_fly(lead_s=0.15)
    rig.motion.drive(rig.now, 0)
    with pytest.raises(TooLate, match="expired"):
        rig.station.mark(order)
    assert rig.run(1).card.firings() == []

    rig.station.mark(rig.order_on_the_fly())
    assert rig.miss_mm() < NEAR_MM


def test_a_mark_that_begins_as_it_is_withdrawn_is_not_called_unsent(flying, card):
    rig = flying()
    order = rig.order_on_the_fly()
    before_call(card, "stop_execution", lambda: rig.sleep(0.03))
    with pytest.raises(BadMark, match="had begun when its order was withdrawn"):
        rig.station.mark(replace(order, expires=order.start_at - 0.02))
    assert 0 < len(card.strokes()) < 80


def test_a_mark_that_the_belt_carries_out_of_the_field_is_not_marked(flying, card):
    rig = flying()
    with pytest.raises(BadMark, match=r"clipped the mark at its field's \+x edge"):
        rig.station.mark(rig.order_on_the_fly(with_pens(on_ball(), Pen(mark_speed_mm_s=500)), offset=10))
    assert card.strokes().end_x.max() == pytest.approx(2**19 / 10_000, abs=0.001)


def test_faulty_encoder_signals_spoil_a_mark(flying, card):
    rig = flying()
    card.bench.extra_flags = 1 << 16
    with pytest.raises(BadMark, match="encoder's signals"):
        rig.station.mark(rig.order_on_the_fly())


def test_a_mark_that_would_fall_behind_its_aim_is_refused(flying, card):
    rig = flying()
    with pytest.raises(NotSent, match="behind the aim"):
        rig.station.mark(rig.order_on_the_fly(on_ball(vertices=2500)))
    assert card.bench.runs == 0


def test_a_line_that_flies_also_marks_a_part_that_stands(flying):
    rig = flying().run(0.5, speed=0)
    rig.station.mark(rig.order_at_rest())
    assert rig.miss_mm() < NEAR_MM
    rig.run(0.5).station.mark(rig.order_on_the_fly())
    assert rig.miss_mm() < NEAR_MM
