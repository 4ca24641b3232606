"""From the ink that the simulated laser left, through a reader's own protocol, to the gate and the job's record."""

import csv
import io
import json
import socket

import httpx
import pytest

from curvemark import Line
from curvemark.recipes.recipe import Recipe
from hardware.simulator import demo, parts
from hardware.simulator.world import Infeed
from service.replies.job_csv import csv_header, csv_rows
from service.replies.job_view import JobView
from service.storage.archive import Archive
from tests.support.line_rig import Rig, line_for

CODE_ALONE = {key: demo.RECIPE[key] for key in ("at", "skin_slope", "spacing", "counters")} | {
    "code": "gs1-datamatrix",
    "data": "(01)09506000134352(10)A7(21){serial}",
    "size": 11,
}


@pytest.fixture
def reader():
    with socket.create_server(("127.0.0.1", 0)) as free:
        _, port = free.getsockname()
    return {"kind": "dataman", "host": "127.0.0.1", "port": port, "x_mm": 90, "view_mm": 90, "timeout_ms": 50}


@pytest.fixture
def rig(redis, redis_url, tmp_path, reader):
    def make(mode="fly", count=2, recipe=demo.RECIPE, **changes):
        line = line_for(mode, {"tracks_belt": mode == "fly"}, reader | changes, reject_mm=200)
        rig = Rig(redis_url, tmp_path, line, Infeed(count=count, first=440))
        rig.services.recipes.put("fruit", Recipe.parse(recipe))
        return rig

    return make


def run(rig):
    """Returns how many parts the gate pushed off. None that it let pass may be bad, by the inspector's own truth."""
    with rig.reader_plugged_in():
        report = rig.run()
    assert report["escaped"] == report["double_marked"] == 0
    return report["rejected"]


def rows_of(*jobs):
    return list(csv.DictReader(io.StringIO((csv_header() + csv_rows(jobs)).decode("utf-8-sig"))))


def fail_after_firing(rig, error):
    def fault(part_number, fired):
        if fired and part_number == 0:
            raise error

    rig.fault = fault


@pytest.mark.parametrize(("mode", "kind"), [("fly", "dataman"), ("indexed", "keyence")])
def test_each_part_passes_on_its_own_code_and_its_record_keeps_the_read(rig, mode, kind):
    line = rig(mode, kind=kind)
    assert run(line) == 0
    assert line.endings() == ["done", "done"]
    job = line.job("1")
    view = JobView.of(job).model_dump()
    assert view["read_back"] == {
        "verdict": "good",
        "codes": [{"marked": "(01)09506000134352(21)000002", "read": "]d2010950600013435221000002"}],
        "others": [],
        "settled": None,
    }
    assert list(view["times"])[-3:] == ["marking", "reading", "done"]
    (row,) = rows_of(job)
    assert (row["read_back"], row["read_text"], row["outcome"]) == ("good", "]d2010950600013435221000002", "marked")
    assert row["pens"].startswith("0: mark_speed_mm_s=")
    assert line.status.reader.ok


def test_a_station_that_confirms_a_mark_it_never_made_is_found_out_and_no_callback_says_done(rig):
    line = rig()
    line.services.archive = Archive(line.services.database, ["http://mes.invalid/"])
    leave_ink = line.inspector.expect
    line.inspector.expect = lambda burn: None if burn.part_id == "0" else leave_ink(burn)  # as behind a closed shutter
    assert run(line) == 1
    assert line.endings() == ["uncertain no_read", "done"]
    told = [json.loads(body) for (body,) in line.services.database.rows("SELECT body FROM outbox")]
    assert [(job["state"], job["outcome"], job["error"]["number"]) for job in told if job["part_id"] == "0"] == [
        ("uncertain", None, 125)
    ]


@pytest.mark.parametrize("silence", [httpx.ReadTimeout("silence"), httpx.RemoteProtocolError("it hung up")])
def test_a_good_read_settles_a_station_that_fell_silent_after_firing(rig, silence):
    line = rig(recipe=CODE_ALONE)
    fail_after_firing(line, silence)
    assert run(line) == 0
    assert line.endings() == ["done", "done"]
    job = line.job("0")
    assert (job.outcome, job.read_back.settled.code) == ("marked", "station_lost")
    assert rows_of(job)[0]["read_text"] == "]d2010950600013435210A7<GS>21000001"
    entries = [entry for entry in line.services.audit.entries(10, 2**62) if entry["actor"] == "reader"]
    assert [(entry["action"], entry["subject"]) for entry in entries] == [("found marked", job.id)]


@pytest.mark.parametrize(("order", "ending"), [(1, "done"), (-1, "uncertain station_lost")])
def test_a_layout_is_settled_only_if_its_code_is_drawn_last(rig, order, ending):
    line = rig(count=1, recipe=demo.RECIPE | {"elements": demo.RECIPE["elements"][::order]})
    fail_after_firing(line, httpx.ReadTimeout("silence"))
    assert run(line) == (ending != "done")
    assert (line.endings(), line.job("0").read_back.verdict) == ([ending], "good")


def test_no_read_settles_a_fault_that_the_station_reported(rig):
    line = rig(count=1, recipe=CODE_ALONE)
    fail_after_firing(line, RuntimeError("the mark was clipped"))
    assert run(line) == 1
    assert line.endings() == ["uncertain station_lost"]


def test_parts_stay_unmarked_while_the_reader_is_down_and_flow_when_it_is_back(rig):
    line = rig()
    line.run(until=400)
    assert "cannot reach the reader" in line.status.reader.message
    assert run(line) == 1
    assert line.endings() == ["failed reader_unavailable", "done"]
    assert line.inspector.report()["marked"] == 1


def test_a_new_controller_makes_a_job_uncertain_whose_part_was_not_read_yet(rig):
    line = rig(count=1)
    with line.reader_plugged_in():
        line.run(until=510)
    assert line.job("0").state == "reading"
    line.restart_controller()
    assert run(line) == 1
    assert line.endings() == ["uncertain controller_lost"]
    assert line.job("0").outcome is None


def test_a_mark_without_a_code_passes_unverified_if_line_toml_says_so(rig):
    line = rig(count=1, recipe={"text": "LOT 7", "font": "stroke", "at": [0, 0], "skin_slope": 0}, without_code="pass")
    assert run(line) == 0
    assert rows_of(line.job("0"))[0]["read_back"] == "no_code"


def test_every_marked_part_of_a_tray_is_read(redis, redis_url, tmp_path, reader):
    reader |= {"x_mm": 200, "view_mm": 230}
    line = line_for("fly", None, reader, tray_gap_mm=25, longest_part_mm=200, reject_mm=370)
    camera = dict(line.camera) | {"belt_plane": [0, 0, -1, 335]}
    line = Line.parse(dict(line) | {"head": {"field_mm": 200}, "camera": camera})
    with_a_runt = Infeed(count=1, first=560, shape=lambda number: parts.tray(5))
    rig = Rig(redis_url, tmp_path, line, with_a_runt)
    rig.services.recipes.put("fruit", Recipe.parse(demo.TRAY_RECIPE))
    assert run(rig) == 0

    rows = rows_of(rig.job("0"))
    marked = [row for row in rows if row["state"] == "done"]
    assert [row["read_text"] for row in marked] == [f"]d2010950600013435221{serial:06}" for serial in range(1, 6)]
    assert all(row["read_back"] == "" for row in rows if row not in marked)
