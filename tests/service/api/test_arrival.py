"""A job keeps the time of the first request for its part, by which a part without a latched count is placed."""

import time

import pytest
from redis import RedisError

from service.api import guard
from service.jobs import arrivals, job_service
from service.jobs.arrivals import Arrivals
from tests.support.service import order


def spec_of(response, services):
    return services.job_service.get(response.raise_for_status().json()["id"]).spec


def overload(patch, services):
    patch.setattr(job_service, "MOST_WAITING", 0)


def lose_redis(patch, services):
    def fail(part_id):
        raise RedisError("away")

    patch.setattr(services.store, "look_up", fail)


def flood(patch, services):
    patch.setattr(guard, "BURST", 0)


@pytest.mark.parametrize(("fault", "status"), [(overload, 429), (lose_redis, 503), (flood, 429)])
def test_a_request_that_is_sent_again_keeps_its_first_arrival(client, services, monkeypatch, fault, status):
    before = time.time()
    with monkeypatch.context() as patch:
        fault(patch, services)
        assert client.post("/v1/jobs", json=order()).status_code == status
    between = time.time()
    with monkeypatch.context() as patch:
        patch.setattr(guard, "REQUESTS_A_SECOND", 1e9)
        assert before <= spec_of(client.post("/v1/jobs", json=order()), services).arrived_at <= between
        assert spec_of(client.post("/v1/jobs", json=order("A2")), services).arrived_at >= between


def test_a_request_that_was_wrong_is_forgotten(client, services):
    assert client.post("/v1/jobs", json=order(recipe="none")).status_code == 404
    between = time.time()
    assert spec_of(client.post("/v1/jobs", json=order()), services).arrived_at >= between


def test_a_stranger_cannot_set_a_parts_arrival(client, services, monkeypatch):
    key = services.keys.add("plc", "machine")
    with monkeypatch.context() as patch:
        flood(patch, services)
        assert client.post("/v1/jobs", json=order()).status_code == 429
    monkeypatch.setattr(guard, "REQUESTS_A_SECOND", 1e9)
    between = time.time()
    assert spec_of(client.post(f"/v1/jobs?key={key}", json=order()), services).arrived_at >= between


def test_arrivals_are_kept_for_a_minute_after_the_last_attempt():
    now = 0.0
    memory = Arrivals(lambda: now)
    for now in (0.0, 50.0, 100.0):
        assert memory.note("A", 1000 + now) == 1000
    now = 161.0
    assert memory.note("A", 1161) == 1161


def test_the_oldest_arrivals_make_room(monkeypatch):
    monkeypatch.setattr(arrivals, "_MOST_PARTS", 2)
    memory = Arrivals()
    for part_id in "ABC":
        memory.note(part_id, 1)
    assert [memory.note(part_id, 2) for part_id in "CBA"] == [1, 1, 2]


def test_the_plcs_own_time_is_kept_and_tells_a_new_part_from_a_retry(client, services):
    first = client.post("/v1/jobs?triggered_at=1700000000.25", json=order())
    assert spec_of(first, services).triggered_at == 1700000000.25
    assert client.post("/v1/jobs", json=order(triggered_at=1700000000.25)).status_code == 200
    assert client.post("/v1/jobs", json=order(triggered_at=1700000009)).status_code == 409
    assert client.post("/v1/jobs?triggered_at=nan", json=order("A2")).status_code == 422
