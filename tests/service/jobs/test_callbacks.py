"""A result that its receiver will not take holds up no other job's."""

import json
import time

import pytest

from curvemark import Line
from hardware.simulator.servers.http import server
from service.runtime.bootstrap import Services
from tests.support.service import ready, running
from workers.jobs.job import State


class Plant:
    """A service with two callback URLs on one host. The second receiver takes every result."""

    def __init__(self):
        self.services = None
        self.answer = lambda job: 200  # the first receiver's status for a job
        self.taken = []  # the part id and the state of each result that it took
        self.posts = 0
        self._seconds = 0

    def receive(self, headers, body):
        job = json.loads(body)
        status = self.answer(job)
        self.posts += 1
        if status == 200:
            self.taken.append((job["part_id"], job["state"]))
        return status, b"", {}

    def end(self, part_id, state=State.DONE):
        job_id = ready(self.services.store, part_id)
        self.services.store.move(job_id, State.READY, state)
        self.services.archive.archive_ended_jobs(self.services.store)
        return job_id

    def deliver(self, *pauses_s):
        """Run the senders once after each pause."""
        for pause_s in pauses_s:
            self._seconds += pause_s
            for sender in self.services.callback_senders:
                sender.deliver(time.time() + self._seconds)

    def parts(self):
        return [part_id for part_id, _ in self.taken]

    def alarms(self):
        return list(self.services.line_monitor.alarm_conditions.values())


@pytest.fixture
def plant(redis, redis_url, tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "s3cret")
    plant = Plant()
    routes = {"POST /mes": plant.receive, "POST /erp": lambda *_: (200, b"", {})}
    with running(server("127.0.0.1", 0, routes)) as port:
        callbacks = [{"url": f"http://127.0.0.1:{port}/{path}", "secret_env": "SECRET"} for path in ("mes", "erp")]
        plant.services = Services(redis_url, tmp_path, Line.parse({"callbacks": callbacks}))
        yield plant


def test_later_results_pass_a_refused_one_at_once(plant):
    plant.answer = lambda job: 422 if job["part_id"] == "A" else 200
    for part_id in "ABC":
        plant.end(part_id)
    plant.deliver(0)
    assert plant.parts() == ["B", "C"]

    plant.answer = lambda job: 200
    plant.deliver(2)
    assert plant.parts() == ["B", "C", "A"]


def test_the_results_of_one_job_stay_in_order(plant):
    plant.answer = lambda job: 409 if job["state"] == "uncertain" else 200
    job_id = plant.end("A", State.UNCERTAIN)
    plant.services.job_service.resolve(job_id, True, "", "someone")
    plant.end("B")
    plant.deliver(0, 2, 4)
    assert plant.parts() == ["B"]

    plant.answer = lambda job: 200
    plant.deliver(10, 0)
    assert plant.taken == [("B", "done"), ("A", "uncertain"), ("A", "done")]


def test_a_result_that_is_set_aside_is_announced_and_kept(plant):
    plant.answer = lambda job: 400
    job_id = plant.end("A")
    plant.deliver(*[300] * 8)
    (alarm,) = plant.alarms()
    assert "set aside" in alarm
    entry = plant.services.audit.entries(1, 2**62)[0]
    assert (entry["action"], entry["subject"]) == ("set aside result", f"{job_id}.done")

    plant.deliver(300)
    assert (plant.posts, plant.alarms()) == (8, [])
    assert plant.services.database.rows("SELECT event FROM outbox") == [(f"{job_id}.done",)]


@pytest.mark.parametrize("status", [403, 404, 500])
def test_a_result_that_only_ever_fails_is_passed_and_tried_again(plant, status):
    plant.answer = lambda job: status if job["part_id"] == "A" else 200
    plant.end("A")
    plant.deliver(0, 1.1, 2.1)
    plant.end("B")
    plant.deliver(0)
    plant.end("C")
    plant.deliver(0)
    assert plant.parts() == ["B", "C"]

    plant.deliver(*[300] * 10)
    assert plant.alarms()
    plant.answer = lambda job: 200
    plant.deliver(301)
    assert (plant.parts(), plant.alarms()) == (["B", "C", "A"], [])


@pytest.mark.parametrize(("status", "posts"), [(503, 5), (500, 6)])
def test_a_receiver_that_is_down_is_not_flooded_and_gets_the_results_in_order(plant, status, posts):
    plant.answer = lambda job: status
    for part_id in "ABCDE":
        plant.end(part_id)
    plant.deliver(*[300] * 5)
    assert plant.posts == posts

    plant.answer = lambda job: 200
    plant.deliver(300)
    assert plant.parts() == list("ABCDE")


@pytest.mark.parametrize("status", [422, 503])
def test_one_receiver_does_not_clear_the_alarm_of_another_on_its_host(plant, status):
    plant.answer = lambda job: status if job["part_id"] == "A" else 200
    plant.end("A")
    plant.deliver(0, 1.1, 2.1)
    plant.end("B")
    plant.deliver(0)
    (alarm,) = plant.alarms()
    assert "callback 1 (127.0.0.1)" in alarm
