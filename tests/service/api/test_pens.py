"""Pens through the service: saved, checked, recorded and handed to the station."""

import pytest
from fastapi.testclient import TestClient

from curvemark import Line
from hardware.clock import SYSTEM
from hardware.stations import open_station
from service.api.app import create_app
from service.runtime.bootstrap import Services
from tests.support import bench
from tests.support.programs import gcode_burns
from tests.support.service import order, work
from workers.controller.shell.marker import Marker
from workers.controller.tracking.decisions import Fire
from workers.controller.tracking.events import Outcome
from workers.jobs.presence import Lease

PENS = {"pens": {"citrus": {"power_pct": 25}}, "pen_limits": {"power_pct": [0, 80]}, "station": {"format": "gcode"}}


def line_with(**sections):
    return Line.parse(bench.LINE.geometry() | PENS | sections)


@pytest.fixture
def open_service(redis, redis_url, tmp_path, stock):
    def open_with(line):
        services = Services(redis_url, tmp_path, line)
        return services, stock(TestClient(create_app(services), base_url="http://127.0.0.1"))

    return open_with


def save(client, pen):
    return client.put("/v1/recipes/ticks", json={"pattern": "ticks.dxf", "pose": "as-is", "pen": pen})


def fire(services, job_id, line, folder):
    lease = Lease(services.redis, "controller")
    lease.hold()
    marker = Marker(line, services.store, open_station(line, folder), lease, SYSTEM)
    return marker.carry_out(Fire(number=1, job_id=job_id, part_id="A1"))


def test_the_station_gets_the_pen_that_the_record_names(open_service, tmp_path):
    services, client = open_service(line_with())
    save(client, "citrus,even_dose").raise_for_status()
    job_id = client.post("/v1/jobs", json=order()).json()["id"]
    work(services)
    assert fire(services, job_id, services.line, tmp_path).outcome == Outcome.ACCEPTED

    (file,) = (tmp_path / "outbox").iterdir()
    burns = gcode_burns(file.read_bytes())
    (pen,) = client.get(f"/v1/jobs/{job_id}").json()["report"]["pens"]
    assert set(burns.powers) == {pen["power_pct"]} == {25}
    assert burns.speeds.min() < 0.9 * pen["mark_speed_mm_s"]
    assert client.get(f"/v1/jobs/{job_id}/vectors.gcode").content == file.read_bytes()
    assert client.get(f"/v1/jobs/{job_id}/vectors.dxf").json()["code"] == "pen_not_carried"


@pytest.mark.parametrize(
    ("pen", "code"),
    [("power_pct=90", "pen_over_limit"), ("oak", "unknown_pen"), ("frequency_khz=5", "pen_not_carried")],
)
def test_a_recipe_that_could_not_be_marked_is_not_saved(open_service, pen, code):
    _, client = open_service(line_with())
    refused = save(client, pen)
    assert (refused.status_code, refused.json()["code"]) == (422, code)
    assert client.get("/v1/recipes/ticks").json()["options"]["pen"] is None


def test_a_service_without_a_station_of_its_own_still_makes_the_vectors(client, services):
    save(client, "even_dose").raise_for_status()
    assert client.post("/v1/jobs", json=order()).json()["code"] == "pen_not_carried"
    job_id = client.post("/v1/jobs", json=order(mark=False)).json()["id"]
    work(services)
    assert len(set(gcode_burns(client.get(f"/v1/jobs/{job_id}/vectors.gcode").content).speeds)) > 10


def test_limits_that_are_tightened_hold_for_stored_recipes_and_waiting_jobs(open_service, redis_url, tmp_path):
    services, client = open_service(line_with())
    save(client, "power_pct=70").raise_for_status()
    job_id = client.post("/v1/jobs", json=order()).json()["id"]
    work(services)

    tighter = line_with(pen_limits={"power_pct": [0, 60]})
    answer = fire(services, job_id, tighter, tmp_path)
    assert (answer.outcome, answer.problem.code) == (Outcome.UNREACHABLE, "pen_over_limit")
    assert not any((tmp_path / "outbox").iterdir())
    client = TestClient(create_app(Services(redis_url, tmp_path, tighter)), base_url="http://127.0.0.1")
    assert client.post("/v1/jobs", json=order("A2")).json()["code"] == "pen_over_limit"


def test_a_waiting_job_keeps_the_lines_pen_that_it_was_accepted_with(open_service, tmp_path):
    services, client = open_service(line_with(pen={"power_pct": 30}))
    job_id = client.post("/v1/jobs", json=order()).json()["id"]
    work(services)
    fire(services, job_id, line_with(pen={"power_pct": 60}), tmp_path)
    (file,) = (tmp_path / "outbox").iterdir()
    assert set(gcode_burns(file.read_bytes()).powers) == {30}


@pytest.mark.parametrize("knows_layers", [False, True])
def test_saving_warns_of_pens_that_are_only_layers(open_service, knows_layers):
    _, client = open_service(line_with(station={"knows_layers": knows_layers}))
    assert "warnings" not in save(client, None).json()
    saved = save(client, "citrus").json()
    assert ("citrus only as layers" in "".join(saved.pop("warnings", []))) != knows_layers
    assert saved == client.get("/v1/recipes/ticks").json()


def test_saving_warns_of_a_recipe_that_the_reader_cannot_verify(open_service):
    reader = {"kind": "keyence", "host": "reader.example", "x_mm": 90}
    _, client = open_service(line_with(reader=reader, conveyor={"mode": "indexed"}))
    assert "no_code" in save(client, None).json()["warnings"][0]
    assert "warnings" not in client.put("/v1/recipes/code", json={"code": "qr", "data": "A"}).json()
