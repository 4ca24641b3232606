from unittest import mock

import pytest
from redis import RedisError

from curvemark import Line
from tests.support.service import queued, ready, spec
from workers.controller.shell.job_feed import JobFeed
from workers.jobs.job import State, new_job_id

BELT = Line.parse({"conveyor": {"mode": "indexed"}})


@pytest.fixture
def feed(store, clock):
    return JobFeed(BELT, store, clock)


def request(store, part_id="A1", **facts):
    return store.create(new_job_id(), spec(part_id).model_copy(update=facts), evictions=0, room=9)


def news(feed):
    return [(change.part_id, change.state) for change in feed.poll(None)]


def poll_in_vain(feed, store, broken):
    with mock.patch.object(store, broken, side_effect=RedisError), pytest.raises(RedisError):
        feed.poll(None)


def test_a_new_controller_inherits_the_live_jobs_oldest_first(store, feed):
    store.move(ready(store, "A"), State.READY, State.MARKING)
    store.move(ready(store, "B"), State.READY, State.DONE)
    queued(store, "C")
    changes = feed.poll(None)
    assert [(change.part_id, change.state) for change in changes] == [("A", "marking"), ("C", "queued")]
    assert all(change.is_inherited for change in changes)
    assert news(feed) == []


def test_each_change_is_told_once_and_none_after_the_end(store, feed):
    feed.poll(None)
    job_id = ready(store)
    assert news(feed) == [("A1", "queued"), ("A1", "ready")]
    store.move(job_id, State.READY, State.DONE)
    store.move(job_id, State.DONE, State.UNCERTAIN)
    assert news(feed) == [("A1", "done")]


def test_a_job_that_came_and_went_between_two_polls_is_not_told(store, feed):
    feed.poll(None)
    store.evict([queued(store)])
    assert news(feed) == []


def test_the_facts_of_a_request_are_passed_on_with_its_times_as_instants(store, feed, clock):
    feed.poll(None)
    now = clock.time()
    facts = {"encoder": 77, "surface": "camera", "mark": False, "options": {"at": [3.0, 4.0]}}
    request(store, arrived_at=now - 0.25, triggered_at=now - 1, **facts)
    [change] = feed.poll(None)
    assert (change.arrived, change.triggered) == pytest.approx((99.75, 99.0))
    assert (change.count, change.at) == (77, (3.0, 4.0))
    assert change.is_scanned
    assert not change.marks
    assert not change.is_inherited


def test_a_bare_request_arrived_when_it_was_accepted(store, feed, clock):
    job = request(store)
    clock.now = job.times["accepted"] - clock.wall_offset + 5
    [change] = feed.poll(None)
    assert change.arrived == pytest.approx(clock.now - 5)
    assert (change.triggered, change.at) == (None, (0, 0))
    assert not change.is_scanned


def test_no_request_arrives_in_the_future(store, feed, clock):
    request(store, arrived_at=clock.time() + 60)
    assert feed.poll(None)[0].arrived == clock.now


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_of_the_wall_clock_does_not_move_a_request(store, feed, clock, step_s):
    feed.poll(None)
    request(store, arrived_at=clock.time() - 0.25)
    clock.wall_offset += step_s
    assert feed.poll(None)[0].arrived == pytest.approx(99.75)


def test_an_old_inherited_job_is_not_taken_for_a_fresh_one_from_before_a_step(store, feed, clock):
    clock.wall_offset += 60
    request(store, arrived_at=clock.time() - 60)
    assert feed.poll(None)[0].arrived == pytest.approx(40)


def test_a_job_that_was_left_at_the_station_says_since_when_and_beside_whom(store, feed, clock):
    job = store.move(ready(store), State.READY, State.MARKING, results={"neighbours": ["other"]})
    clock.now = job.times["marking"] - clock.wall_offset + 5
    [change] = feed.poll(None)
    assert change.marking_since == pytest.approx(clock.now - 5)
    assert change.neighbours == ("other",)


def test_no_other_job_counts_as_left_at_the_station(store, feed):
    store.move(ready(store, "A"), State.READY, None, results={"neighbours": ["other"]})
    changes = feed.poll(None)
    store.move(ready(store, "B"), State.READY, State.MARKING, results={"neighbours": ["other"]})
    changes += feed.poll(None)
    assert {(change.marking_since, change.neighbours) for change in changes} == {(None, ())}


def test_on_a_belt_a_job_has_its_profile_from_the_time_that_it_is_ready(store, feed):
    feed.poll(None)
    job_id = ready(store)
    waiting, corrected = feed.poll(None)
    assert waiting.profile is None
    assert corrected.profile.span(speed=0) == pytest.approx((-2, 2))
    store.move(job_id, State.READY, State.MARKING)
    store.move(job_id, State.MARKING, State.READY)
    assert all(change.profile is corrected.profile for change in feed.poll(None))


def test_a_fixture_needs_no_profile(store, clock):
    ready(store)
    assert JobFeed(Line(), store, clock).poll(None)[0].profile is None


def test_a_job_whose_vectors_have_left_is_still_followed_to_its_end(store, feed):
    job_id = queued(store)
    feed.poll(None)
    ready(store)
    store.move(job_id, State.READY, State.CANCELLED)
    store.evict([job_id])
    assert news(feed) == [("A1", "ready"), ("A1", "cancelled")]


def test_nothing_is_lost_in_an_error_and_nothing_counts_as_inherited_for_it(store, feed):
    ended = ready(store, "A")
    archived = ready(store, "B")
    feed.poll(None)
    store.move(ended, State.READY, State.FAILED)
    store.move(archived, State.READY, State.DONE)
    store.evict([archived])
    queued(store, "C")
    poll_in_vain(feed, store, "get")
    changes = feed.poll(None)
    assert [change.state for change in changes] == ["failed", "cancelled", "queued"]
    assert not changes[-1].is_inherited


def test_jobs_are_inherited_although_the_first_reading_failed(store, feed):
    queued(store)
    poll_in_vain(feed, store, "get")
    assert feed.poll(None)[0].is_inherited


@pytest.mark.parametrize("reader", [{}, {"kind": "keyence", "host": "reader.example", "x_mm": 90}])
def test_a_ready_job_has_its_codes_only_on_a_line_with_a_reader(store, clock, reader):
    job = request(store, options={"code": "qr"})
    vectors = store.attachment(ready(store, "other"), "vectors")
    report = {"pattern": {"code_texts": ["LOT 7"]}}
    store.move(job.id, State.QUEUED, State.READY, attach=("vectors", vectors), results={"report": report})
    line = Line.parse({"conveyor": {"mode": "indexed"}, "reader": reader})
    (change,) = (change for change in JobFeed(line, store, clock).poll(None) if change.id == job.id)
    assert change.codes == ((("qr", "LOT 7"),) if reader else ())
