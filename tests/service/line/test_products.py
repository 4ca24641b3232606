"""Changeovers, their counters, trials and the shift's history, through the API."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from curvemark import Line
from service.jobs.request import JobRequest
from service.line.history import history_until
from service.runtime.bootstrap import Services
from service.storage.archive import insert_job
from service.storage.keys import Keys
from tests.support import bench
from tests.support.service import alarms_of, api_of, order, spec, work
from workers.jobs.job import Job, Problem, State


@pytest.fixture
def services(redis, redis_url, tmp_path):
    return Services(redis_url, tmp_path, Line.parse({"conveyor": {"mode": "indexed"}}))


@pytest.fixture
def client(client):
    client.put("/v1/recipes/lot", json={"text": "{lot}", "text_height": 2}).raise_for_status()
    return client


def change(client, recipe="lot", **fields):
    return client.put("/v1/line/recipe", json={"recipe": recipe, "surface": "ball.stl", "fields": fields})


def trigger(client, part_id, **more):
    return client.post("/v1/jobs", json={"part_id": part_id, **more}).json()


def product(client):
    return client.get("/v1/line").json()["product"]


def test_a_changeover_takes_effect_at_the_next_trigger(client, services):
    change(client, lot="A").raise_for_status()
    first = trigger(client, "1")
    arrived_before = time.time()
    time.sleep(0.01)
    change(client, lot="B").raise_for_status()
    assert product(client)["first_part"] is None
    delayed, _ = services.job_service.submit(JobRequest(part_id="2"), arrived_at=arrived_before)
    assert delayed.spec.values == first["values"] == {"lot": "A"}
    assert trigger(client, "1")["id"] == first["id"]  # a retry is no conflict, whatever has changed since
    assert [trigger(client, part_id)["values"] for part_id in "34"] == [{"lot": "B"}] * 2
    assert product(client)["first_part"] == "3"
    assert client.get("/v1/audit?text=first part").json()[0]["detail"] == "changeover 2: 3"


def test_the_product_fills_in_only_what_its_own_recipe_leaves_out(client, services):
    change(client, lot="A", grower="G").raise_for_status()
    named = trigger(client, "1", recipe="lot", fields={"lot": "own"})
    assert (named["fields"], named["changeover"]) == ({"lot": "own", "grower": "G"}, 1)
    assert alarms_of(services)["overridden"].endswith("own lot own, in place of A")
    assert trigger(client, "blank", fields={"grower": "  ", "slot": "4"})["fields"] == {
        "lot": "A",
        "grower": "G",
        "slot": "4",
    }
    assert "overridden" not in alarms_of(services)
    assert {trigger(client, "slip", fields={name: "B"})["code"] for name in ("Lot", "lto", "lott")} == {"bad_field"}
    other = client.post("/v1/jobs", json=order("2")).json()
    assert (other["fields"], other["changeover"]) == ({}, None)
    assert trigger(client, "3", recipe="")["code"] == "unknown_recipe"  # a blank name is a fault, not a choice
    assert trigger(client, "1", recipe="lot")["code"] == "part_conflict"


@pytest.mark.parametrize(
    ("choice", "code"),
    [
        ({"recipe": "none"}, "unknown_recipe"),
        ({"recipe": "lot", "fields": {"lot": " "}}, "bad_field"),
        ({"recipe": "lot", "fields": {"part_id": "1"}}, "bad_field"),
        ({"recipe": "lot", "surface": "none.stl"}, "unknown_file"),
        ({"recipe": "code", "fields": {"gtin": "123"}}, "bad_code"),
        ({"recipe": "lot", "fields": {"Lot": "A"}}, "bad_field"),
        ({"recipe": "lot", "fields": {"lot": "\u6f22"}}, "missing_glyph"),
    ],
)
def test_a_product_that_no_part_could_get_is_refused(client, choice, code):
    client.put("/v1/recipes/code", json={"code": "gs1-datamatrix", "data": "(01){gtin}", "size": 10}).raise_for_status()
    assert client.put("/v1/line/recipe", json=choice).json()["code"] == code
    assert product(client)["number"] == 0


def test_the_surface_is_the_one_that_the_recipe_was_set_up_on(client):
    client.put("/v1/recipes/new/draft", json={"options": {"text": "N"}, "surface": "ball.stl"}).raise_for_status()
    client.post("/v1/line/trial", json={"recipe": "new"}).raise_for_status()
    client.post("/v1/recipes/new/draft/release").raise_for_status()
    client.put("/v1/line/recipe", json={"recipe": "new"}).raise_for_status()
    assert [trigger(client, part_id)["surface"] for part_id in ("trial", "product")] == ["ball.stl"] * 2


def test_parts_that_get_no_job_raise_an_alarm_with_advice(client, services):
    assert trigger(client, "0")["code"] == "bad_request"
    change(client).raise_for_status()
    assert [trigger(client, part_id)["code"] for part_id in "12"] == ["missing_field"] * 2
    assert "'lot'" in alarms_of(services)["refused"]
    assert "Line page" in next(alarm.advice for alarm in services.alarms.shown() if alarm.code == "refused")
    trigger(client, "3", fields={"lot": "A"})
    assert "refused" not in alarms_of(services)


def test_the_counters_follow_a_resolution_and_outlive_a_restart(client, services, redis_url, tmp_path):
    change(client, lot="A").raise_for_status()
    job_ids = [trigger(client, part_id)["id"] for part_id in "123"]
    for job_id, state in zip(job_ids, (State.DONE, State.REJECTED, State.UNCERTAIN), strict=True):
        services.store.move(job_id, State.QUEUED, state)

    def counters():
        services.archive.archive_ended_jobs(services.store)
        restarted = product(api_of(Services(redis_url, tmp_path, services.line)))
        assert restarted == product(client)
        return [restarted[name] for name in ("parts", "marked", "rejected")]

    assert counters() == [3, 1, 2]
    client.post(f"/v1/jobs/{job_ids[2]}/resolve?marked=true").raise_for_status()
    change(client, lot="A").raise_for_status()  # a retry
    assert counters() == [3, 2, 1]
    change(client, lot="B").raise_for_status()
    assert counters() == [0, 0, 0]


def test_the_recipe_that_format_1_kept_in_redis_stays_the_product(client, services, redis):
    redis.hset("curvemark:panel", "recipe", "ticks")
    services.take_over()
    assert client.get("/v1/line").json()["recipe"] == "ticks"
    change(client).raise_for_status()
    services.take_over()
    assert client.get("/v1/line").json()["recipe"] == "lot"


def test_a_runner_runs_the_line_and_edits_nothing(client, tmp_path):
    client.headers["X-API-Key"] = Keys(tmp_path).add("night", "runner")
    assert change(client, lot="A").json()["product"]["chosen_by"] == "night"
    client.post("/v1/line/command?command=hold").raise_for_status()
    for method, url in (
        ("PUT", "/v1/recipes/lot"),
        ("PUT", "/v1/files/a.svg"),
        ("POST", "/v1/line/trial"),
        ("POST", "/v1/counters/confirm"),
        ("GET", "/v1/audit"),
    ):
        assert client.request(method, url).status_code == 403


def start_trial(client, **fields):
    client.put("/v1/recipes/new/draft", json={"options": {"text": "T{lot}", "text_height": 2}}).raise_for_status()
    return client.post("/v1/line/trial", json={"recipe": "new", "surface": "ball.stl", "fields": fields})


def test_one_part_takes_the_trial_and_the_product_goes_on(client):
    change(client, lot="A").raise_for_status()
    assert start_trial(client).json()["code"] == "missing_field"
    assert start_trial(client, lot="X").json()["job"] is None
    only_vectors, tried, following = trigger(client, "0", mark=False), trigger(client, "1"), trigger(client, "2")
    assert [job["recipe"] for job in (only_vectors, tried, following)] == ["lot", "new", "lot"]
    assert (tried["trial"], tried["recipe_version"], tried["changeover"]) == (True, 0, None)
    assert trigger(client, "1")["id"] == client.get("/v1/line").json()["trial"]["job"] == tried["id"]
    assert product(client)["first_part"] == "2"


def test_a_trial_that_is_withdrawn_or_cannot_be_made_costs_no_further_part(client):
    change(client, lot="A").raise_for_status()
    start_trial(client, lot="X").raise_for_status()
    client.delete("/v1/line/trial").raise_for_status()
    assert trigger(client, "1")["recipe"] == "lot"
    start_trial(client, lot="X").raise_for_status()
    assert trigger(client, "2", fields={"part_id": "?"})["code"] == "bad_field"
    assert client.get("/v1/line").json()["trial"]["error"]
    assert trigger(client, "3")["recipe"] == "lot"


def test_in_a_fixture_the_trial_is_made_at_once_and_only_once(redis, redis_url, tmp_path, stock):
    services = Services(redis_url, tmp_path, bench.LINE)
    client = stock(api_of(services))
    change(client, "ticks").raise_for_status()
    client.put("/v1/recipes/ticks/draft", json={"options": {"text": "T"}}).raise_for_status()

    def click(**more):
        return client.post("/v1/line/trial", json={"recipe": "ticks", "surface": "ball.stl", **more}).json()

    with ThreadPoolExecutor(4) as threads:
        replies = list(threads.map(lambda _: click(), range(4)))
    assert [reply.get("code") for reply in replies].count("wrong_state") == 3
    work(services)
    (job,) = client.get("/v1/jobs").json()["jobs"]
    assert job["report"]["pattern"]["texts"] == ["T"]
    services.store.move(job["id"], State.READY, State.DONE, results={"outcome": "marked"})
    assert click()["code"] == "wrong_state"
    assert click(part_id=job["part_id"])["job"] == job["id"]
    assert client.get(f"/v1/jobs/{job['id']}?reply=compact").json()["code"] == 129


def test_the_history_sums_parts_by_interval(services):
    def end(time, state=State.DONE, code=None, report=None, **changes):
        error = code and Problem(code=code, message="")
        its_spec = spec(str(time)).model_copy(update=changes)
        job = Job(
            id=str(time), spec=its_spec, state=state, times={"accepted": 0, state: time}, error=error, report=report
        )
        with services.database.transaction() as sql:
            insert_job(sql, job)

    end(2000, report={"expected_error_pct": 9})  # before the hour
    end(6001, report={"expected_error_pct": 1})
    end(6002, report={"expected_error_pct": 2})
    end(6003, State.REJECTED, "late")
    end(6004, trial=True)
    end(6005, mark=False)
    tray = [{"error": None, "expected_error_pct": 3}, {"error": {"code": "too_steep"}, "expected_error_pct": None}]
    end(7201, report={"parts": tray})

    history = history_until(services.database, now=7230, span_s=3600)
    assert [interval.start for interval in history.intervals] == list(range(3600, 7260, 60))
    busy, last = (interval for interval in history.intervals if interval.parts)
    assert (busy.start, busy.parts_a_minute, busy.yield_pct) == (6000, 3, pytest.approx(200 / 3))
    assert (busy.expected_error_pct, busy.worst_expected_error_pct, busy.rejects) == (1.5, 2, {"late": 1})
    assert (last.parts_a_minute, last.yield_pct, last.rejects) == (4, 50, {"too_steep": 1})
    assert (history.total.parts, history.total.expected_error_pct) == (5, 2)
