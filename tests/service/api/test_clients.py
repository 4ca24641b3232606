"""PLCs and an MES over HTTP."""

import csv
import io
import json
import time

import pytest
from click.testing import CliRunner

from curvemark import Line
from hardware.simulator.servers.http import server
from service.cli import cli
from service.replies.error_codes import CODES
from service.runtime.bootstrap import Services
from tests.support.manual import examples
from tests.support.service import finished, order, ready, running, served, work
from workers.jobs.job import Problem, State

FIELDS = {"part_id": "A 1", "recipe": "ticks", "surface": "ball.stl", "fields": {"lot": "007"}, "mark": False}
FORM = "part_id=A+1&recipe=ticks&surface=ball.stl&fields.lot=007&mark=0"


@pytest.mark.parametrize(
    ("query", "body"),
    [
        (FORM, b""),
        ("", FORM.encode()),
        (FORM, bytes(64)),
        ("", json.dumps(FIELDS).encode() + b"\0\0old junk"),
        ("mark=false", FORM[:-7].encode() + b"\r\n\0"),
    ],
)
def test_every_way_of_asking_is_the_same_request(client, query, body):
    first = client.post("/v1/jobs", json=FIELDS).json()
    again = client.post(f"/v1/jobs?{query}", content=body, headers={"content-type": "text/html"})
    assert (again.status_code, again.json()["id"]) == (200, first["id"])


def test_the_compact_reply_is_flat_short_ascii_with_numbers(client, services):
    (job_id,) = finished(client, services, "\u00e4" * 128, surface="pencil.stl")
    replies = [
        client.get(f"/v1/jobs/{job_id}?reply=compact"),
        client.post("/v1/jobs?reply=compact&part_id=B&recipe=" + "\u00e4" * 100),
        client.get("/v1/line?reply=compact"),
    ]
    for reply in replies:
        assert (reply.content.isascii(), int(reply.headers["content-length"])) == (True, len(reply.content))
        assert len(reply.content) < 254
        assert {type(value) for value in reply.json().values()} <= {int, str}
    assert [(reply.json()["state"], reply.json().get("code")) for reply in replies] == [(11, 103), (0, 403), (6, None)]
    assert len({meaning.number for meaning in CODES.values()}) == len(CODES)


def test_a_multipart_job_carries_its_own_files(client, services, samples):
    def post(surface):
        files = {"surface": ("..\\..\\ball.stl", samples[surface]), "pattern": ("t.dxf", samples["ticks.dxf"])}
        return client.post("/v1/jobs", data={"part_id": "M", "mark": "false", "options": '{"size": 18}'}, files=files)

    job = post("ball.stl").json()
    work(services)
    assert (post("ball.stl").json()["report"]["pattern"]["size_mm"][0], post("pencil.stl").status_code) == (18, 409)
    assert (job["surface"], len(client.get("/v1/files").json())) == ("ball.stl", len(samples))


def test_pages_hold_each_job_once_whether_live_or_archived(client, services):
    ids = finished(client, services, "A1", "A2", "B1") + [
        client.post("/v1/jobs", json=order(p)).json()["id"] for p in ("A3", "B2")
    ]
    seen, cursor = [], ""
    while cursor is not None:
        page = client.get(f"/v1/jobs?limit=2&cursor={cursor}").json()
        seen, cursor = seen + [job["id"] for job in page["jobs"]], page["next"]
        client.post("/v1/jobs", json=order(f"new {len(seen)}"))
    assert seen == ids[::-1]

    def parts(query):
        return [job["part_id"] for job in client.get(f"/v1/jobs?{query}").json()["jobs"]]

    assert (parts("part_id=A*"), parts("part_id=A"), parts("state=done&part_id=B*")) == (["A3", "A2", "A1"], [], ["B1"])
    middle = client.get(f"/v1/jobs/{ids[1]}").json()["times"]["accepted"] + 1e-5
    assert (parts(f"until={middle}"), parts(f"since={middle}&part_id=A*")) == (["A2", "A1"], ["A3"])


def test_the_csv_traces_a_part_and_runs_nothing(client, services):
    client.put("/v1/recipes/t", json={"text": "{lot} {serial}", "text_height": 3, "counters": {"serial": {"start": 7}}})
    finished(client, services, "=1+1", "other", recipe="t", fields={"lot": "@A;B"})
    (row,) = csv.DictReader(io.StringIO(client.get("/v1/jobs.csv?serial=000007").content.decode("utf-8-sig")))
    assert (row["part_id"], row["marked_text"], row["serials"]) == ("'=1+1", "'@A;B 000007", "serial=000007")
    assert (row["state"], row["recipe_version"], row["requested_by"], row["inputs"][:9]) == (
        "done",
        "1",
        "local",
        "ball.stl=",
    )
    assert 0 < float(row["mean_strain_pct"]) < 1


def test_the_event_stream_resumes_and_admits_a_gap(client, services):
    def events(**headers):
        blocks = client.get("/v1/events?after=0-0&seconds=0", headers=headers).text.split("\n\n")
        return [dict(line.split(": ", 1) for line in block.splitlines()) for block in blocks if "event: " in block]

    finished(client, services, "A")
    first, *rest = events()
    assert [json.loads(event["data"])["state"] for event in rest] == ["correcting", "done"]
    assert events(**{"last-event-id": first["id"]}) == rest
    services.redis.xtrim("curvemark:events", 1, approximate=False)
    assert [event["event"] for event in events(**{"last-event-id": first["id"]})] == ["gap", "job"]


def test_an_open_event_stream_hears_of_a_new_job(services, stock):
    with served(services) as client, stock(client).stream("GET", "/v1/events") as stream:
        client.post("/v1/jobs", json=order())
        assert '"queued"' in next(line for line in stream.iter_lines() if line.startswith("data"))


def test_a_callback_is_signed_retried_with_back_off_and_outlives_a_restart(redis, redis_url, tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "s3cret")
    got, answers, check = [], [500, 302, 200], {}
    exec(examples("http.md", "python")[-1], check)
    with running(
        server(
            "127.0.0.1",
            0,
            {"POST /r": lambda *request: got.append(request) or (answers.pop(0), b"", {"Location": "/r"})},
        )
    ) as port:
        line = Line.parse({"callbacks": [{"url": f"http://127.0.0.1:{port}/r", "secret_env": "SECRET"}]})
        services = Services(redis_url, tmp_path, line)
        services.job_service.cancel(ready(services.store), "someone")
        services.archive.archive_ended_jobs(services.store)
        now, counts = time.time(), []
        for later in (0, 0.5, 1.1, 2.5, 3.5, 999):
            Services(redis_url, tmp_path, line).callback_senders[0].deliver(now + later)
            counts.append(len(got))
    assert counts == [1, 1, 2, 2, 3, 3]
    assert (json.loads(got[0][1])["state"], len({headers["X-Curvemark-Event"] for headers, _ in got})) == (
        "cancelled",
        1,
    )
    assert (check["is_genuine"](b"s3cret", *got[0]), check["is_genuine"](b"other", *got[0])) == (True, False)


def test_replay_gives_the_same_bytes_after_the_recipe_and_the_files_have_changed(client, services, samples, tmp_path):
    (job_id,) = finished(client, services, "R")
    client.put("/v1/recipes/ticks", json={"text": "other"})
    client.put("/v1/files/ball.stl", content=samples["pencil.stl"])
    done = CliRunner().invoke(cli, ["replay", "R", "--data-dir", str(tmp_path), "-o", str(tmp_path / "again.dxf")])
    assert "the same" in done.output
    assert (tmp_path / "again.dxf").read_bytes() == client.get(f"/v1/jobs/{job_id}/vectors.dxf").content


def test_packml_commands_follow_its_state_machine(client):
    def send(command):
        reply = client.post(f"/v1/line/command?command={command}").json()
        return reply.get("state_number") or reply["code"]

    commands = ["hold", "hold", "start", "5", "suspend", "abort", "reset", "clear", "reset", "start"]
    assert list(map(send, commands)) == [11, 11, "wrong_state", 6, 5, 9, "wrong_state", 2, 4, 6]
    assert [entry["action"] for entry in client.get("/v1/audit?limit=2").json()] == ["line start", "line reset"]


@pytest.mark.parametrize(("marked", "state"), [(True, "done"), (False, "failed")])
def test_an_uncertain_job_raises_an_alarm_until_a_person_resolves_it(client, services, marked, state):
    job_id = ready(services.store)
    services.store.move(
        job_id, State.READY, State.UNCERTAIN, results={"error": Problem(code="station_lost", message="x")}
    )
    services.archive.archive_ended_jobs(services.store)
    services.line_monitor.watch()
    assert client.post(f"/v1/jobs/{job_id}/cancel").status_code == 409
    job = client.post(f"/v1/jobs/{job_id}/resolve", json={"marked": marked, "note": "seen"}).json()
    assert (job["state"], job["decision"]["by"], job["decision"]["doubt"]["code"]) == (state, "local", "station_lost")
    services.archive.archive_ended_jobs(services.store)
    services.line_monitor.watch()
    (alarm,) = (alarm for alarm in client.get("/v1/line").json()["alarms"] if alarm["code"] == "uncertain")
    assert not alarm["active"]
    client.post(f"/v1/line/alarms/{alarm['id']}/acknowledge").raise_for_status()
    assert "uncertain" not in [alarm["code"] for alarm in client.get("/v1/line").json()["alarms"]]
    assert services.archive.get(job_id).state == state


def test_a_trial_gives_a_marking_time_and_uses_no_serial(client):
    recipe = {"text": "{lot} {serial}", "text_height": 3, "counters": {"serial": {}}}
    scene = client.post("/v1/previews", json={"recipe": recipe, "surface": "can"}).json()
    assert scene["report"]["marking"]["time_s"] > 0
    assert len(scene["corrected"]["lines"]) == 6 * len(scene["corrected"]["strain"]) > 0
    assert client.post("/v1/previews", json={"recipe": {**recipe, "size": 200}}).json()["error"]["code"]
    assert client.get("/v1/counters").json() == {}
