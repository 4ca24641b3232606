import io
import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from fastapi.testclient import TestClient
from font_roboto import font_files

from curvemark import Line
from service.api.app import create_app
from service.runtime.bootstrap import Services
from service.storage.database import Database
from tests.support import bench
from tests.support.service import order, work


def post(client, **changes):
    return client.post("/v1/jobs", json=order(**changes))


def finish(client, services, **changes):
    job_id = post(client, mark=False, **changes).raise_for_status().json()["id"]
    work(services)
    return client.get(f"/v1/jobs/{job_id}").json()


def test_a_job_gives_true_vectors_a_report_and_a_picture(client, services):
    job = finish(client, services)
    assert (job["state"], list(job["times"])[-2:]) == ("done", ["correcting", "done"])
    assert job["report"]["corrected"]["mean_strain_pct"] < 0.3
    paths = bench.polylines(client.get(f"/v1/jobs/{job['id']}/vectors.dxf").content)
    assert bench.tick_errors(bench.ball(), paths).mean() < 0.25
    assert client.get(f"/v1/jobs/{job['id']}/preview.png").content.startswith(b"\x89PNG")


def test_a_frame_is_a_surface_too(client, services):
    file = io.BytesIO()
    np.save(file, bench.photograph(bench.ball()))
    client.put("/v1/files/frame.npy", content=file.getvalue())
    assert finish(client, services, surface="frame.npy")["report"]["estimated"]


@pytest.mark.parametrize("content_type", ["text/html;charset=UTF-8", "application/x-www-form-urlencoded", ""])
def test_json_is_read_under_any_content_type(client, content_type):
    response = client.post("/v1/jobs", content=json.dumps(order(part_id=17)), headers={"content-type": content_type})
    assert (response.status_code, response.json()["part_id"]) == (201, "17")


@pytest.mark.parametrize("archived", [False, True])
def test_a_retry_gets_the_same_job_and_another_body_a_conflict(client, services, archived):
    first = finish(client, services)
    dxf = client.get(f"/v1/jobs/{first['id']}/vectors.dxf").content
    if archived:
        services.archive.archive_ended_jobs(services.store)
        assert not services.redis.keys(f"curvemark:*{first['id']}")
    client.put("/v1/recipes/ticks", json={"pattern": "ticks.dxf", "size": 9})
    again, other = post(client, mark=False, fields={}), post(client, mark=True)
    assert (again.status_code, again.json()) == (200, first)
    assert (other.status_code, other.json()["code"]) == (409, "part_conflict")
    assert client.get(f"/v1/jobs/{first['id']}/vectors.dxf").content == dxf


def test_each_change_to_a_recipe_is_a_version(client):
    versions = [
        client.put("/v1/recipes/r", json={"pattern": "ticks.dxf", "size": s}).json()["version"] for s in (9, "9", 8)
    ]
    assert versions == [1, 1, 2]
    assert client.get("/v1/recipes/r?version=1").json()["options"]["size"] == [9]
    assert [(recipe["name"], recipe["version"]) for recipe in client.get("/v1/recipes").json()] == [
        ("r", 2),
        ("ticks", 1),
    ]


def test_a_job_keeps_the_files_that_it_was_accepted_with(client, services, samples):
    job_id = post(client, mark=False).json()["id"]
    client.put("/v1/files/ball.stl", content=samples["pencil.stl"])
    work(services)
    assert client.get(f"/v1/jobs/{job_id}").json()["state"] == "done"


def test_a_part_that_cannot_be_marked_is_rejected_with_reason_and_place(client, services):
    job = finish(client, services, surface="pencil.stl")
    assert (job["state"], job["error"]["code"], len(job["error"]["place"])) == ("rejected", "too_steep", 3)
    assert client.get(f"/v1/jobs/{job['id']}/vectors.dxf").json()["code"] == "no_vectors"


def test_a_broken_surface_rejects_its_job_and_the_next_goes_on(client, services):
    client.put("/v1/files/junk.stl", content=b"junk")
    assert "junk.stl" in finish(client, services, surface="junk.stl")["error"]["message"]
    assert finish(client, services, part_id="A2")["state"] == "done"


def test_waiting_ends_with_the_job_as_it_is(client):
    assert client.post("/v1/jobs?wait=0.05", json=order()).json()["state"] == "queued"


def test_a_parallel_beam_survives_the_trip_through_redis(redis, redis_url, tmp_path, stock):
    services = Services(redis_url, tmp_path, Line.parse({"head": {"pivot_x_mm": float("inf")}}))
    assert finish(stock(TestClient(create_app(services), base_url="http://localhost")), services)["state"] == "done"


@pytest.mark.parametrize(
    ("method", "url", "body", "status", "code", "cause"),
    [
        ("POST", "/v1/jobs", order(recipe="x"), 404, "unknown_recipe", "'x'"),
        ("POST", "/v1/jobs", order(surface="x.stl"), 404, "unknown_file", "x.stl"),
        ("POST", "/v1/jobs", order(surface="ticks.dxf"), 422, "unknown_format", ".stl"),
        ("POST", "/v1/jobs", order(surface="camera"), 422, "no_camera", "camera"),
        ("POST", "/v1/jobs", order(marc=False), 422, "bad_request", "did you mean mark"),
        ("POST", "/v1/jobs", order(part_id=""), 422, "bad_request", "part_id"),
        ("POST", "/v1/jobs", b'{"part_id": ', 400, "bad_json", "JSON"),
        ("POST", "/v1/jobs", b'{"mark": false, "mark": true}', 400, "bad_json", "twice"),
        ("POST", "/v1/jobs", b" " * (2 << 20), 413, "too_large", "MiB"),
        ("POST", "/v1/jobs?wait=soon", order(), 422, "bad_request", "wait"),
        ("GET", "/v1/jobs/nobody", b"", 404, "unknown_job", "nobody"),
        ("PUT", "/v1/recipes/r", {"pattern": "x.dxf"}, 422, "unknown_file", "x.dxf"),
        ("PUT", "/v1/recipes/r", {"pattern": "ball.stl"}, 422, "unknown_format", ".dxf"),
        ("PUT", "/v1/recipes/r", {"pattern": "ticks.dxf", "fill": "dots"}, 422, "bad_recipe", "zigzag"),
        ("PUT", "/v1/files/a.exe", b"x", 422, "unknown_format", ".stl"),
        ("PUT", "/v1/files/a.stl", b"", 422, "unreadable_file", "empty"),
        ("GET", "/v2", b"", 404, "not_found", "/v2"),
        ("DELETE", "/v1/jobs", b"", 405, "method_not_allowed", "DELETE"),
        ("GET", "/readyz", b"", 503, "no_worker", "worker"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_are_json_with_a_code_and_a_cause(client, method, url, body, status, code, cause):
    response = client.request(method, url, content=body if isinstance(body, bytes) else json.dumps(body))
    assert (response.status_code, response.json()["code"]) == (status, code)
    assert cause in response.json()["message"]


def test_without_redis_a_job_is_not_acknowledged(tmp_path, stock):
    client = stock(
        TestClient(create_app(Services(f"unix://{tmp_path}/none", tmp_path, Line())), base_url="http://localhost")
    )
    response = post(client)
    assert (response.status_code, response.json()["code"], response.headers["retry-after"]) == (
        503,
        "store_unavailable",
        "1",
    )
    assert client.get("/healthz").is_success
    assert "curvemark_redis_up 0" in client.get("/metrics").text


@pytest.mark.parametrize("headers", [{"origin": "http://shop.example"}, {"origin": "null"}, {"host": "shop.example"}])
def test_another_sites_page_cannot_post_a_job(client, headers):
    assert client.post("/v1/jobs", json=order(), headers=headers).status_code == 403
    assert client.post("/v1/jobs", json=order(), headers={"origin": "http://127.0.0.1"}).status_code == 201


def test_the_openapi_document_describes_the_bodies(client):
    paths = client.get("/openapi.json").json()["paths"]
    recipe = paths["/v1/recipes/{name}"]["put"]["requestBody"]["content"]["application/json"]["schema"]
    assert {"pattern", "fill", "pose", "at"} <= recipe["properties"].keys()
    assert "/v1/jobs/{job_id}/vectors.{format}" in paths


def test_a_database_from_a_later_release_is_left_alone(tmp_path):
    sqlite3.connect(tmp_path / "later.sqlite").execute("PRAGMA user_version = 99")
    assert "later release" in str(bench.refusal(Database, tmp_path / "later.sqlite"))


LABEL = {
    "elements": [
        {"text": "{lot}/{serial}", "text_height": 2.5, "at": [0, -7]},
        {"code": "gs1-datamatrix", "data": "(01)09506000134352(21){serial}", "size": 9},
    ],
    "counters": {"serial": {"start": 8, "digits": 3}},
}


def test_serials_count_up_keep_their_zeros_and_stay_with_their_part(client, services):
    for name in ("a", "b"):
        client.put(f"/v1/recipes/{name}", json=LABEL).raise_for_status()
    parts = [("P1", "a"), ("P2", "b"), ("P1", "a"), ("P3", "a")]
    jobs = [finish(client, services, part_id=part, recipe=recipe, fields={"lot": "07"}) for part, recipe in parts]
    assert [job["values"]["serial"] for job in jobs] == ["008", "009", "008", "010"]
    assert jobs[3]["report"]["pattern"]["texts"] == ["07/010", "(01)09506000134352(21)010"]
    assert client.get("/v1/counters").json() == {"serial": 10}


def test_no_serial_is_issued_twice_even_if_redis_forgets_everything(client, services):
    client.put("/v1/recipes/a", json=LABEL)

    def serial(part):
        return post(client, part_id=part, recipe="a", fields={"lot": "1"}).json()["values"]["serial"]

    with ThreadPoolExecutor(6) as pool:
        first = list(pool.map(serial, map(str, range(24))))
    services.redis.flushall()
    assert sorted(first) == [f"{n:03}" for n in range(8, 32)]
    assert (serial("new"), serial("5")) == ("032", first[5])


def test_a_bad_request_uses_no_serial_and_overflow_is_an_error(client):
    client.put("/v1/recipes/a", json={**LABEL, "counters": {"serial": {"start": 9, "digits": 1}}})
    assert post(client, recipe="a").json()["code"] == "missing_field"
    assert post(client, recipe="a", fields={"lot": "1", "serial": "3"}).json()["code"] == "bad_field"
    assert post(client, recipe="a", fields={"lot": "1"}).json()["values"]["serial"] == "9"
    response = post(client, part_id="next", recipe="a", fields={"lot": "1"})
    assert (response.status_code, response.json()["code"]) == (409, "counter_overflow")


def test_an_uploaded_font_is_used(client, services):
    client.put("/v1/files/thin.ttf", content=Path(font_files["RobotoThin"]).read_bytes())
    areas = []
    for font in ("sans", "thin.ttf"):
        client.put("/v1/recipes/t", json={"text": "{part_id}", "font": font}).raise_for_status()
        areas.append(finish(client, services, part_id=f"H{len(areas)}H", recipe="t")["report"]["pattern"]["area_mm2"])
    assert areas[1] < areas[0] / 2
