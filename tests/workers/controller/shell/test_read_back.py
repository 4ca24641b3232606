"""What the shell tells the tracker about a mark's codes and the reader."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from curvemark import Line
from hardware.faults import DeviceFault
from workers.controller.shell.read_back import probe, read, with_codes
from workers.controller.tracking.decisions import TriggerReader
from workers.controller.tracking.events import JobChanged, ReaderAnswered, ReaderChecked
from workers.jobs.job import Job, State

HTTP = {"kind": "http", "url": "http://virtual/mark"}
LAYOUT = {"code": None, "elements": [{"code": "ean13"}, {"text": "LOT"}, {"code": "qr"}]}


def news_of(options, report, station=HTTP):
    job = Job.model_construct(spec=SimpleNamespace(options=options), report=report)
    return with_codes(JobChanged("A", "A", State.READY, 0.0), job, Line.parse({"station": station}))


def test_each_code_of_a_layout_comes_with_its_kind():
    assert news_of(LAYOUT, {"pattern": {"code_texts": ["1", "2"]}}).codes == (("ean13", "1"), ("qr", "2"))
    assert news_of({"text": "LOT", "code": None}, {"pattern": {"code_texts": []}}).codes == ()
    assert news_of(LAYOUT, {"pattern": {}}).codes == ()


def test_a_tray_has_the_codes_of_its_marked_parts_and_ends_as_the_last_one_does():
    parts = [
        {"paths": [0, 5], "code_texts": ["1", "2"], "ends_in_code": False},
        {"paths": [5, 9], "code_texts": ["1", "3"], "ends_in_code": True},
        {"paths": None, "code_texts": [], "ends_in_code": False},
    ]
    news = news_of(LAYOUT, {"pattern": {"code_texts": ["1", "2"]}, "parts": parts})
    assert ([code.text for code in news.codes], news.ends_in_code) == (["1", "2", "1", "3"], True)


@pytest.mark.parametrize(
    ("options", "by_report", "station", "pens", "ends_in_code"),
    [
        ({"code": "qr"}, False, {"kind": "folder"}, 1, True),
        (LAYOUT, False, HTTP, 1, False),
        (LAYOUT, True, HTTP, 2, True),
        (LAYOUT, True, HTTP | {"knows_layers": True}, 1, True),
        (LAYOUT, True, HTTP | {"knows_layers": True}, 2, False),
        (LAYOUT, True, {"kind": "folder"}, 1, False),
    ],
)
def test_a_code_is_known_to_be_last_only_if_the_station_keeps_the_order(
    options, by_report, station, pens, ends_in_code
):
    report = {"pattern": {"code_texts": ["1"], "ends_in_code": by_report}, "pens": [{}] * pens}
    assert news_of(options, report, station).ends_in_code is ends_in_code


@pytest.mark.parametrize(
    ("error", "fault"),
    [
        (DeviceFault("it is off", "plug it in"), "it is off; plug it in"),
        (KeyError(7), "the reader's driver failed: KeyError(7)"),
    ],
)
def test_whatever_the_driver_raises_the_tracker_gets_an_answer(error, fault):
    reader = Mock(**{"read.side_effect": error, "identify.side_effect": error})
    assert read(reader, TriggerReader("A", 1)) == ReaderAnswered(fault=fault)
    assert probe(reader) == ReaderChecked(fault)


def test_a_result_is_passed_on_as_it_came():
    reader = SimpleNamespace(read=lambda count: (b"A",) * count, identify=lambda: "SR-1000")
    assert read(reader, TriggerReader("A", 2)) == ReaderAnswered((b"A", b"A"))
    assert probe(reader) == ReaderChecked()
