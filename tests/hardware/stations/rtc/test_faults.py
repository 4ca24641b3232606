"""A lost link, a lost process, a power cut and an interlock: what is fired, what is said, and the next part."""

import itertools

import pytest

from hardware.stations.base import FellSilent, NotSent, TooLate
from hardware.stations.rtc import RtcStation
from hardware.stations.rtc.run import BadMark
from tests.hardware.stations.rtc.rig import FLY, on_ball
from tests.hardware.stations.rtc.test_on_the_fly import NEAR_MM, TYING_S, before_call
from tests.support.rtc_stand_in import DELIVERED, REPLY_LOST, REQUEST_LOST

SHORT_MARK = on_ball(rows=[0], vertices=3)


def cut_link(card, calls_before, first_fate=REQUEST_LOST):
    """Let so many calls through. The next meets its fate, and no later one arrives."""
    fates = itertools.chain([DELIVERED] * calls_before, [first_fate], itertools.repeat(REQUEST_LOST))
    card.link = lambda function: next(fates)


def mend_link(card):
    card.link = lambda function: DELIVERED


def calls_of_a_mark(rig, order):
    rig.card.calls.clear()
    rig.station.mark(order)
    return list(rig.card.calls)


@pytest.mark.parametrize("first_fate", [REQUEST_LOST, REPLY_LOST])
def test_a_link_that_is_lost_at_any_call_of_the_set_up_or_the_mark(rig, card, first_fate):
    rig = rig()
    calls = calls_of_a_mark(rig, rig.order_at_rest(SHORT_MARK))
    start = calls.index("execute_list")
    assert 20 < start < len(calls) - 5

    for calls_before in range(len(calls)):
        rig.station.close()
        firings = len(card.firings())
        cut_link(card, calls_before, first_fate)
        with pytest.raises(Exception, match=r"did not answer|did not load") as raised:
            rig.station.mark(rig.order_at_rest(SHORT_MARK))
        rig.sleep(1)
        has_started = calls_before > start or (calls_before == start and first_fate == REPLY_LOST)
        assert isinstance(raised.value, NotSent if calls_before < start else FellSilent), calls[calls_before]
        assert len(card.firings()) == firings + has_started, calls[calls_before]

        mend_link(card)
        assert calls_of_a_mark(rig, rig.order_at_rest(SHORT_MARK))[: start + 1] == calls[: start + 1]
        assert len(card.firings()) == firings + has_started + 1


@pytest.mark.parametrize(
    ("function", "fate", "is_unsent", "firings"),
    [
        ("timed_mark_abs", REQUEST_LOST, True, 0),
        ("execute_list", REQUEST_LOST, False, 0),
        ("execute_list", REPLY_LOST, False, 1),
        ("get_status", REQUEST_LOST, False, 1),
        ("read_encoder", REQUEST_LOST, False, 1),
        ("disable_laser", REQUEST_LOST, False, 1),
    ],
)
def test_a_link_that_is_lost_on_the_fly(rig, card, function, fate, is_unsent, firings):
    rig = rig(conveyor=FLY).run(TYING_S)
    card.calls.clear()
    card.link = lambda name: (fate if name == function else REQUEST_LOST) if function in card.calls else DELIVERED
    with pytest.raises(Exception, match="did not answer") as raised:
        rig.station.mark(rig.order_on_the_fly())
    assert isinstance(raised.value, NotSent) == is_unsent
    assert len(rig.run(0.5).card.firings()) == firings
    if firings:
        assert rig.miss_mm() < NEAR_MM  # a list that was left to itself has marked its own part

    mend_link(card)
    rig.run(1 + TYING_S).station.mark(rig.order_on_the_fly())
    assert (card.bench.resets, len(card.firings())) == (2, firings + 1)
    assert rig.miss_mm() < NEAR_MM


def test_a_card_that_is_away_between_marks_says_so_until_it_is_back(rig, card):
    rig = rig(conveyor=FLY).run(0.1)
    assert rig.station.fault == ""
    cut_link(card, 0)
    assert rig.run(0.1).station.fault != ""
    mend_link(card)
    assert rig.run(1.2).station.fault == ""


def test_the_next_controller_stops_a_list_that_a_dead_one_left_waiting(rig, card):
    rig = rig(conveyor=FLY).run(TYING_S)
    order = rig.order_on_the_fly(lead_s=0.15)
    rig.motion.drive(rig.now, 0)
    before_call(card, "get_status", lambda: cut_link(card, 0))  # to the card, a death looks like this
    with pytest.raises(Exception, match="did not answer"):
        rig.station.mark(order)
    rig.sleep(1)
    assert card.bench.is_busy

    mend_link(card)
    rig.station = RtcStation(rig.line, rig, own_thread=False)
    assert rig.run(1).card.firings() == []


def test_a_process_that_freezes_as_it_starts_a_list_at_rest_stops_it_at_once(rig, card):
    rig = rig()
    before_call(card, "execute_list", lambda: rig.sleep(5))
    with pytest.raises(TooLate):
        rig.station.mark(rig.order_at_rest(expires=0.6))
    rig.sleep(1)
    assert (card.bench.runs, card.firings()) == (1, [])


def test_a_card_that_lost_its_power_between_two_parts_is_set_up_again(rig, card):
    rig = rig()
    rig.station.mark(rig.order_at_rest())
    card.cycle_power()
    rig.station.mark(rig.order_at_rest())
    assert len(card.firings()) == 2
    assert card.calls.count("load_correction_file") == 2
    assert rig.miss_mm() < NEAR_MM


@pytest.mark.parametrize(
    ("function", "is_unsent"), [("set_free_variable", True), ("execute_list", False), ("get_status", False)]
)
def test_a_card_that_loses_its_power_around_the_start_is_never_marked(rig, card, function, is_unsent):
    rig = rig()
    rig.station.mark(rig.order_at_rest())
    before_call(card, function, card.cycle_power)
    with pytest.raises(Exception, match="has been reset") as raised:
        rig.station.mark(rig.order_at_rest())
    assert isinstance(raised.value, NotSent) == is_unsent
    assert len(card.firings()) == 1

    rig.station.mark(rig.order_at_rest())
    assert len(card.firings()) == 2


@pytest.mark.parametrize(
    ("function", "after_s", "error", "firings"),
    [("get_startstop_info", 0, NotSent, 0), ("execute_list", 0, NotSent, 0), ("get_status", 0.02, BadMark, 1)],
)
def test_an_interlock_that_opens(rig, card, function, after_s, error, firings):
    def open_interlock():
        rig.sleep(after_s)
        card.bench.is_stop_active = True

    rig = rig()
    before_call(card, function, open_interlock)
    with pytest.raises(error, match="/STOP"):
        rig.station.mark(rig.order_at_rest())
    assert len(card.firings()) == firings

    card.bench.is_stop_active = False
    assert rig.station.mark(rig.order_at_rest()).outcome == "marked"


@pytest.mark.parametrize(("flag", "reason"), [(1 << 2, "-y edge"), (1 << 11, "scan head")])
def test_a_flag_spoils_only_its_own_mark(rig, card, flag, reason):
    rig = rig()
    card.bench.extra_flags = flag
    with pytest.raises(BadMark, match=reason):
        rig.station.mark(rig.order_at_rest())
    card.bench.extra_flags = 0
    assert rig.station.mark(rig.order_at_rest()).outcome == "marked"
    assert card.bench.resets == 2


def test_a_list_that_does_not_end_is_stopped(rig, card):
    rig = rig()
    before_call(card, "get_status", lambda: setattr(card, "now", lambda: 0.02))
    with pytest.raises(BadMark, match="did not finish within 30 s"):
        rig.station.mark(rig.order_at_rest())
    assert not card.bench.is_busy
