"""A BJJCZ board that is unplugged, loses power or does not do as it is told, and the part after that."""

import errno
import math
import re
import sys

import numpy as np
import pytest
from usb.core import USBError

from curvemark import Paths
from hardware.faults import DeviceFault
from hardware.stations.base import FellSilent, NotSent, TooLate
from tests.support.bench import refusal
from tests.support.lmc_rig import OFFSETS, bjjcz, cor_of_integers, hatching, order_for, plug_in_board
from tests.support.lmc_stand_in import timed_out
from tests.support.manual import ROOT

SHORT_TIMEOUT_S = 0.2  # for a board that never finishes
SHORT_MARK = Paths.of([[(5, 5), (5.1, 5)]])


@pytest.fixture
def bus(monkeypatch):
    return plug_in_board(monkeypatch)


@pytest.fixture
def corrected_station(tmp_path):
    (tmp_path / "lens.cor").write_bytes(cor_of_integers())
    return bjjcz(cor_file=str(tmp_path / "lens.cor"))


def outcome_of(station, order):
    """What the controller makes of the station's answer."""
    try:
        return station.mark(order).outcome
    except NotSent:
        return "not sent"
    except (FellSilent, DeviceFault):
        return "uncertain"


def assert_next_part_gets_only_its_own_mark(station, bus):
    bus.plug_in()
    bus.board.pass_time(math.inf)
    bus.board.burns.clear()
    assert station.mark(order_for(SHORT_MARK)).outcome == "marked"
    (burn,) = bus.board.burns
    assert burn.was_initialised
    assert burn.was_enabled
    assert not bus.board.is_enabled


def raise_timeout():
    raise timed_out()


FAULTS = {
    "the cable is pulled": lambda bus: bus.unplug(),
    "the power dips": lambda bus: bus.cycle_power(),
    "one transfer times out": lambda bus: raise_timeout(),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_at_any_transfer_gives_a_true_answer_and_spares_the_next_part(monkeypatch, fault):
    order = order_for(hatching(520))  # five packets, so two follow the start

    def mark_with_fault_at(transfer):
        bus = plug_in_board(monkeypatch)
        bus.board.us_per_transfer = 10_000
        bus.once(lambda: bus.transfer_count == transfer, lambda: FAULTS[fault](bus))
        station = bjjcz()
        return bus, station, outcome_of(station, order)

    undisturbed, _, _ = mark_with_fault_at(None)
    whole_mark = undisturbed.board.burns
    outcomes = []
    for transfer in range(undisturbed.transfer_count):
        bus, station, outcome = mark_with_fault_at(transfer)
        outcomes.append(outcome)
        board = bus.board
        if outcome == "marked":
            assert board.burns == whole_mark
        board.pass_time(math.inf)
        if outcome == "not sent":
            assert (board.burns, board.count("ExecuteList")) == ([], 0)
        assert board.burns == whole_mark[: len(board.burns)]
        assert board.count("ExecuteList") <= 1
        assert board.packet_count <= undisturbed.board.packet_count
        assert bus.open_count == 1
        assert_next_part_gets_only_its_own_mark(station, bus)

    # The first transfer only looks for an old answer, so a time-out is what it expects.
    in_order = sorted(outcomes[1:], key=["not sent", "uncertain", "marked"].index)
    assert outcomes[1:] == in_order
    assert set(outcomes) == {"not sent", "uncertain", "marked"}


def test_a_board_that_is_off_was_not_sent_anything(bus):
    bus.unplug()
    station = bjjcz()
    with pytest.raises(NotSent, match="no BJJCZ board"):
        station.mark(order_for())
    assert_next_part_gets_only_its_own_mark(station, bus)


def test_a_correction_table_that_was_cut_off_is_sent_again_whole(bus, corrected_station):
    bus.once(lambda: len(bus.board.table or ()) == 2000, raise_timeout)
    with pytest.raises(NotSent):
        corrected_station.mark(order_for())
    assert_next_part_gets_only_its_own_mark(corrected_station, bus)
    assert np.array_equal(bus.board.table, OFFSETS)


@pytest.mark.parametrize("leaves_the_bus", [True, False])
def test_after_a_power_cycle_between_two_parts_the_board_is_initialised_anew(
    bus, corrected_station, caplog, leaves_the_bus
):
    corrected_station.mark(order_for())
    corrected_station.mark(order_for())
    assert (bus.board.count("WriteCorTable"), caplog.messages) == (1, [])

    if leaves_the_bus:
        bus.cycle_power()
    else:
        bus.board.switch_on()
    assert_next_part_gets_only_its_own_mark(corrected_station, bus)
    assert np.array_equal(bus.board.table, OFFSETS)
    assert "initialising it anew" in caplog.text
    assert len(bus.handles) == 1


def test_a_board_that_restarts_in_mid_mark_without_leaving_the_bus_has_not_marked(bus):
    def is_between_commands_in_mid_mark():
        return len(bus.board.burns) > 20 and not bus.board.answers

    bus.once(is_between_commands_in_mid_mark, bus.board.switch_on)
    assert outcome_of(bjjcz(timeout_s=SHORT_TIMEOUT_S), order_for(hatching(50))) == "uncertain"


def test_a_list_that_outlived_its_link_is_stopped_before_the_next_part(bus):
    station = bjjcz()
    bus.once(lambda: bus.board.burns, bus.unplug)
    assert outcome_of(station, order_for(hatching(300))) == "uncertain"
    assert bus.board.is_running

    bus.plug_in()
    assert station.mark(order_for(SHORT_MARK)).outcome == "marked"
    assert len(bus.board.burns) < 20


def test_an_answer_left_by_an_earlier_program_is_not_taken_for_ours(bus):
    bus.board.answers.append(bytes(8))
    bjjcz().mark(order_for())
    assert not bus.board.answers


@pytest.mark.parametrize("reports_position", [True, False])
def test_a_board_that_never_works_has_not_marked(bus, reports_position):
    bus.board.reports_position = reports_position
    bus.board.ignores_start = True
    with pytest.raises(DeviceFault, match="not seen to work"):
        bjjcz(timeout_s=SHORT_TIMEOUT_S).mark(order_for())
    assert not bus.board.is_enabled

    bus.board.ignores_start = False
    assert_next_part_gets_only_its_own_mark(bjjcz(), bus)


def test_the_last_parts_mark_does_not_vouch_for_this_one(bus):
    station = bjjcz(timeout_s=SHORT_TIMEOUT_S)
    bus.board.us_per_transfer = math.inf
    assert outcome_of(station, order_for()) == "marked"
    bus.board.ignores_start = True
    assert outcome_of(station, order_for()) == "uncertain"


def test_marks_that_fit_between_two_polls_are_confirmed_by_the_mirrors(bus):
    bus.board.us_per_transfer = math.inf
    station = bjjcz()
    assert [outcome_of(station, order_for(SHORT_MARK)) for _ in range(3)] == ["marked"] * 3
    assert len(bus.board.burns) == 3


@pytest.mark.parametrize("source", ["fiber", "co2"])
def test_a_short_mark_is_seen_by_the_busy_flag_if_the_mirrors_cannot_be_read(monkeypatch, source):
    bus = plug_in_board(monkeypatch, source)
    bus.board.reports_position = False
    assert_next_part_gets_only_its_own_mark(bjjcz(source=source), bus)


def test_a_board_that_is_slow_to_start_is_waited_for(bus):
    bus.board.start_lag_us = 50_000
    assert_next_part_gets_only_its_own_mark(bjjcz(), bus)


@pytest.mark.parametrize("trouble", [{"is_paused": True}, {"is_running": False}, {"us_per_transfer": 0}])
@pytest.mark.parametrize("line_count", [50, 1000])
def test_a_list_that_halts_half_way_is_uncertain_and_is_stopped(bus, trouble, line_count):
    bus.once(lambda: len(bus.board.burns) > 20, lambda: vars(bus.board).update(trouble))
    quick_pen = {"jump_speed_mm_s": 50_000, "mark_speed_mm_s": 50_000, "jump_delay_us": 50, "laser_on_delay_us": 0}
    station = bjjcz({"pen": quick_pen}, timeout_s=SHORT_TIMEOUT_S)
    assert outcome_of(station, order_for(hatching(line_count))) == "uncertain"
    assert (bus.board.is_running, bus.board.is_enabled) == (False, False)


def test_an_order_that_expires_while_the_list_is_loaded_is_not_started(bus):
    class ClockOfPackets:
        def monotonic(self):
            return bus.board.packet_count

    station = bjjcz()
    with pytest.raises(TooLate):
        station.mark(order_for(expires=0.5, clock=ClockOfPackets()))
    assert (bus.board.packet_count, bus.board.count("ExecuteList"), bus.board.is_enabled) == (1, 0, False)
    assert_next_part_gets_only_its_own_mark(station, bus)
    assert bus.open_count == 1


def test_closing_frees_the_board_for_another_controller(bus):
    station = bjjcz()
    station.mark(order_for())
    station.close()
    assert not bus.handles


def test_a_check_only_asks_questions(bus, corrected_station):
    found = corrected_station.check()
    assert "1234abcd" in found
    assert "lens.cor fits the field" in found
    assert all(name.startswith("Get") for name, *_ in bus.board.heard)
    assert (bus.board.packet_count, bus.handles) == (0, set())
    assert_next_part_gets_only_its_own_mark(corrected_station, bus)


@pytest.mark.parametrize(
    ("trouble", "problem", "remedy"),
    [
        ({"board_count": 0}, "no BJJCZ board", "cable"),
        ({"board_count": 2}, "2 BJJCZ boards", "only this line's"),
        ({"open_error": USBError("Access denied", errno=errno.EACCES)}, "Access denied", "plugdev"),
        ({"open_error": NotImplementedError("Operation not supported")}, "not supported", "WinUSB"),
        ({"claim_error": USBError("Resource busy", errno=errno.EBUSY)}, "busy", "EZCAD"),
        ({"before_transfer": raise_timeout}, "timed out", "cable"),
    ],
)
def test_a_check_says_what_is_wrong_and_what_to_do(bus, trouble, problem, remedy):
    vars(bus).update(trouble)
    with pytest.raises(DeviceFault) as caught:
        bjjcz().check()
    assert problem in caught.value.problem
    assert remedy in caught.value.remedy
    assert not bus.handles


def test_a_check_finds_a_list_that_was_left_paused(bus):
    bus.board.is_paused = True
    with pytest.raises(DeviceFault, match="not idle"):
        bjjcz().check()


def test_missing_libraries_are_named(monkeypatch):
    for backend in ("libusb1", "libusb0", "openusb"):
        monkeypatch.setattr(f"usb.backend.{backend}.get_backend", lambda: None)
    with pytest.raises(NotSent, match="libusb is not installed"):
        bjjcz().mark(order_for())
    monkeypatch.setitem(sys.modules, "usb", None)
    assert ".[bjjcz]" in str(refusal(bjjcz))


def test_the_udev_rule_that_a_check_names_gives_the_service_the_board(bus):
    bus.open_error = USBError("Access denied", errno=errno.EACCES)
    with pytest.raises(DeviceFault) as caught:
        bjjcz().check()
    rule = (ROOT / re.search(r"deploy/\S+\.rules", caught.value.remedy)[0]).read_text()
    keys = dict(re.findall(r'([\w{}]+)==?"(\w+)"', rule))

    board = bus.get_device_descriptor(0)
    assert (keys["ATTR{idVendor}"], keys["ATTR{idProduct}"]) == (f"{board.idVendor:x}", f"{board.idProduct:x}")
    assert f"SupplementaryGroups={keys['GROUP']}" in (ROOT / "deploy/curvemark.service").read_text()
