"""Finding parts by their fields, and texts as PLCs pad them."""

import csv
import json
import random

import pytest

from service.storage import search
from service.storage.archive import insert_job
from service.storage.search import Search
from tests.support.service import finished, order, spec
from workers.jobs.job import Job, State, new_job_id


def found(client, query):
    return [job["part_id"] for job in client.get(f"/v1/jobs?{query}").raise_for_status().json()["jobs"]]


@pytest.fixture
def lots(client, services):
    finished(client, services, "1", fields={"lot": "A7", "grower": "=Ferrer"})
    finished(client, services, "2", fields={"lot": "A70"})
    finished(client, services, "3")
    client.post("/v1/jobs", json=order("4", fields={"lot": "A7", "crate": ""})).raise_for_status()  # stays in Redis
    return client


@pytest.mark.parametrize(
    ("query", "parts"),
    [
        ("fields.lot=A7", "41"),
        ("fields.lot=A7%20%20", "41"),
        ("fields.lot=A7*", "421"),
        ("fields.lot=A70&fields.lot=A7", "421"),
        ("fields.lot=A7&fields.grower=%3DFerrer", "1"),
        ("fields.lot=A7&state=queued", "4"),
        ("fields.lot=a7", ""),
        ("fields.lot=", ""),
        ("fields.crate=", "4"),
    ],
)
def test_a_recall_finds_live_and_archived_parts(lots, query, parts):
    assert found(lots, query) == list(parts)


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/jobs.csv"])
@pytest.mark.parametrize(
    ("query", "hint"),
    [
        ("recipie=x", "recipe?"),
        ("lot=A7", "fields.NAME"),
        ("fields.=1", "fields.NAME"),
        ("serial=1&serial=2", "twice"),
        ("until=20261225", "2027-01-31"),
    ],
)
def test_a_filter_that_would_be_ignored_is_refused(client, route, query, hint):
    reply = client.get(f"{route}?{query}")
    assert (reply.status_code, hint in reply.json()["message"]) == (422, True)


def test_a_field_that_no_job_has_is_named(lots):
    assert lots.get("/v1/jobs?fields.lto=A7&fields.crate=1").json()["unknown_fields"] == ["lto"]
    assert lots.get("/v1/jobs.csv?fields.lto=A7").status_code == lots.get("/v1/audit?actor=x").status_code == 422


def test_the_csv_has_a_column_for_each_field_on_every_page(lots, monkeypatch):
    rows = list(csv.DictReader(lots.get("/v1/jobs.csv").content.decode("utf-8-sig").splitlines()))
    assert [row["fields.lot"] for row in rows] == ["A7", "", "A70", "A7"]
    assert rows[-1]["fields.grower"] == "'=Ferrer"
    whole = lots.get("/v1/jobs.csv").content
    monkeypatch.setattr("service.jobs.job_lists._CSV_JOBS_PER_PAGE", 1)
    assert lots.get("/v1/jobs.csv").content == whole


@pytest.mark.parametrize("few", [1, 30, 5000])
def test_every_plan_of_the_query_agrees_with_a_plain_filter(services, monkeypatch, few):
    monkeypatch.setattr(search, "_FEW", few)
    choose = random.Random(few).choice
    jobs = []
    with services.database.transaction() as sql:
        for number in range(300):
            fields = {name: choose(["A", "AB", "B ", "é"]) for name in ("lot", "line") if choose([0, 1, 1])}
            its_spec = spec(f"{number} ").model_copy(update={"fields": fields, "recipe": choose("xy"), "mark": False})
            state = choose([State.DONE, State.REJECTED])
            jobs.insert(0, Job(id=f"{number:04}", spec=its_spec, state=state, times={"accepted": number}))
            insert_job(sql, jobs[0])
    values = [("A",), ("A*",), ("B", "é"), ("A*", "AB"), ("*",)]
    hits = 0
    for _ in range(200):
        wanted = Search(
            part_id=choose([None, None, None, "1*", "17"]),
            state=choose([None, State.DONE]),
            recipe=choose([None, "x"]),
            since=choose([None, 100]),
            until=choose([None, 250]),
            fields={name: choose(values) for name in ("lot", "line") if choose([0, 1])},
        )
        before = choose([None, "0200"])
        expected = [job.id for job in jobs if wanted.matches(job) and job.id < (before or "z")][:20]
        assert wanted.ids_in(services.database, 20, before) == expected
        hits += bool(expected)
    assert hits > 100


def test_padded_texts_mean_the_same(client):
    client.put("/v1/recipes/lot", json={"text": "<{lot}>"}).raise_for_status()
    padded = order(" A1  ", recipe="lot   ", surface="ball.stl  ", fields={"lot  ": "  7 "})
    job = client.post("/v1/jobs", json=padded).json()
    assert (job["part_id"], job["recipe"], job["fields"], job["values"]) == ("A1", "lot", {"lot": "7"}, {"lot": "7"})
    for again in (padded, order("A1", recipe="lot", fields={"lot": "7"})):
        assert client.post("/v1/jobs", json=again).json()["id"] == job["id"]
    assert client.post("/v1/jobs?part_id=A1+++&recipe=lot&surface=ball.stl&fields.lot=7++").json()["id"] == job["id"]
    assert found(client, "part_id=A1++&recipe=lot++") == ["A1"]


@pytest.mark.parametrize("changes", [{"part_id": "   "}, {"fields": {"lot": "1", "lot ": "2"}}])
def test_a_text_of_padding_alone_and_twin_names_are_refused(client, changes):
    assert client.post("/v1/jobs", json=order(**changes)).status_code == 422


@pytest.mark.parametrize("is_archived", [False, True])
def test_a_job_that_format_1_stored_with_its_padding_gets_no_twin(client, services, is_archived):
    changes = {"recipe": "ticks", "surface": "ball.stl", "fields": {"lot": "7  "}}
    job = services.store.create(new_job_id(), spec("A1  ").model_copy(update=changes), evictions=0, room=10)
    if is_archived:
        services.job_service.cancel(job.id, "test")
        services.archive.archive_ended_jobs(services.store)
    services.take_over()
    for part_id in ("A1  ", "A1"):
        assert client.post("/v1/jobs", content=json.dumps(order(part_id, **changes))).json()["id"] == job.id
    assert found(client, "fields.lot=7&part_id=A1") == ["A1  "]
