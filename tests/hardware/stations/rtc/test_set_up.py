"""What is refused at start-up, what `check` finds, and when the card is first touched."""

import time
from pathlib import Path

import pytest

from curvemark import InputError, Line
from hardware.faults import DeviceFault
from hardware.stations import open_station
from hardware.stations.base import CountsTheBelt, NotSent
from tests.hardware.stations.rtc.rig import FLY, line_for
from tests.hardware.stations.rtc.test_at_rest import STRETCH
from tests.support.rtc_stand_in import FLY_OPTION, OPTION_3D
from tests.support.service import eventually

WITH_Z = {"station": {"with_z": True}}


@pytest.mark.parametrize("key", ["laser_on_active", "pulses_active", "laser", "correction_file"])
def test_some_keys_have_no_default(card, key):
    settings = card.settings()
    del settings[key]
    with pytest.raises(InputError, match=f"station.rtc.{key} is missing"):
        Line.parse({"station": {"kind": "rtc", "rtc": settings}})


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"conveyor": FLY | {"tracking": "time"}}, 'conveyor.tracking = "encoder", or set conveyor.mode = "indexed"'),
        ({"conveyor": FLY, "station": {"tracks_belt": False}}, "set station.tracks_belt = true"),
        ({"pen": {"pulse_width_ns": 100}}, "pulse_width_ns"),
        ({"rtc": {"library": "absent.so"}}, "station.rtc.library: cannot read absent.so"),
        ({"rtc": {"correction_file": "absent.ct5"}}, "station.rtc.correction_file: cannot read"),
        ({"rtc": {"program_folder": "absent"}}, "station.rtc.program_folder: cannot read .*RTC6RBF.rbf"),
        ({"rtc": {"model": "rtc5", "address": "192.0.2.1"}}, "only an rtc6"),
        ({"rtc": {"address": "card.example"}}, "IPv4"),
        ({"rtc": {"tickle_us": 1}}, "could fire"),
        ({"rtc": {"encoder_ratio": 0}}, "must not be zero"),
    ],
)
def test_wrong_settings_are_refused_at_start_up(card, tmp_path, settings, reason):
    with pytest.raises(InputError, match=reason):
        open_station(line_for(card, **settings), tmp_path)


def test_a_standby_station_leaves_the_card_alone(card, tmp_path):
    station = open_station(line_for(card, conveyor=FLY), tmp_path)
    station.close()
    assert isinstance(station, CountsTheBelt)
    assert card.calls == []


def test_its_own_thread_takes_the_card_at_the_first_report_and_gives_it_back(card, tmp_path):
    card.now = time.monotonic
    station = open_station(line_for(card, conveyor=FLY), tmp_path)
    try:
        station.note_count(0, time.monotonic(), False)
        eventually(lambda: card.calls.count("get_encoder") > 3, 30)
    finally:
        station.close()
    assert (card.bench.resets, card.bench.is_acquired) == (1, False)


@pytest.mark.parametrize(
    ("laser_on", "pulses", "bits"), [("high", "high", 0), ("low", "high", 0x08), ("high", "low", 0x10)]
)
def test_the_signals_get_their_polarities(rig, card, laser_on, pulses, bits):
    rig = rig(rtc={"laser": "co2", "tickle_us": 1, "laser_on_active": laser_on, "pulses_active": pulses})
    rig.station.mark(rig.order_at_rest())
    assert (card.bench.laser_control, card.bench.tickle) == (bits, 64)


def test_a_check_neither_drives_the_laser_nor_keeps_the_card(rig, card):
    card.write_table(stretch=STRETCH)
    card.bench.has_other_program = True
    found = rig(conveyor=FLY, **WITH_Z).station.check()
    assert found == "RTC6 123456 with three axes at 10000 bits/mm, able to mark on the fly"
    assert {"set_laser_control", "enable_laser", "execute_list"}.isdisjoint(card.calls)
    assert not card.bench.is_acquired


@pytest.mark.parametrize(
    ("settings", "bench", "table", "problem", "remedy"),
    [
        (WITH_Z, {"options": FLY_OPTION}, {"stretch": STRETCH}, "lacks the 3D option", "with_z"),
        (WITH_Z, {}, {}, "no 3D table", "D3 file"),
        (WITH_Z, {}, {"stretch": (1 / 600, 1 / 400)}, "pivot for x at 600 mm", "calibrate"),
        ({"conveyor": FLY}, {"options": OPTION_3D}, {}, "Processing-on-the-fly", "indexed"),
        ({"conveyor": FLY | {"counts_per_mm": 0.5}}, {}, {}, "cannot follow", "counts_per_mm"),
        ({}, {}, {"bits_per_mm": 12_000}, "spans 87.4 mm, and head.field_mm is 100", "lower"),
        ({}, {}, {"bits_per_mm": 5184}, "spans 202.3 mm", "bits_per_mm = 5184"),
        ({}, {}, {"bits_per_mm": 0}, "no calibration factor", "read-me"),
        ({"rtc": {"bits_per_mm": 9000}}, {}, {}, "has 10000 bits/mm", "this lens"),
        ({}, {}, {"bits_per_mm": "torn"}, "load_correction_file gave 1", ".ct5"),
        ({}, {"is_held_elsewhere": True}, {}, "access was denied", "close any program"),
        ({"rtc": {"card": 2}}, {}, {}, "card 2 cannot be used: no card", "power"),
        ({"rtc": {"address": "192.0.2.7"}}, {}, {}, "card 192.0.2.7 cannot be used", "cable"),
        ({}, {"is_stop_active": True}, {}, "/STOP", "interlock"),
    ],
)
def test_a_card_that_could_not_mark_says_why_and_fires_at_no_part(rig, card, settings, bench, table, problem, remedy):
    for name, value in bench.items():
        setattr(card.bench, name, value)
    card.write_table(**table)
    rig = rig(**settings)
    with pytest.raises(DeviceFault) as raised:
        rig.station.check()
    assert problem in raised.value.problem
    assert remedy in raised.value.remedy

    for _ in range(2):
        with pytest.raises(NotSent, match=problem):
            rig.station.mark(rig.order_at_rest())
    assert (card.bench.runs, card.bench.is_acquired) == (0, False)


@pytest.mark.parametrize(("in_file", "field_mm"), [(0, 100), (10_000, 60)])
def test_a_stated_factor_serves_a_file_without_one_and_a_part_of_the_field(rig, card, in_file, field_mm):
    card.write_table(bits_per_mm=in_file)
    rig = rig(rtc={"bits_per_mm": 10_000}, head={"field_mm": field_mm})
    rig.station.mark(rig.order_at_rest())
    assert rig.miss_mm() < 0.03


def test_a_file_that_is_no_library_is_a_fault(rig, card):
    not_a_library = Path(card.settings()["library"]).with_name("RTC6DAT.dat")
    with pytest.raises(DeviceFault, match=r"cannot be loaded.*64-bit"):
        rig(rtc={"library": str(not_a_library)}).station.check()
