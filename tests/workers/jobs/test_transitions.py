"""What each of the store's steps changes, what it leaves alone, and how the store is read."""

from unittest import mock

import pytest

from tests.support.service import queued, ready, spec
from workers.jobs.job import Problem, State
from workers.jobs.store import EVENTS, TooManyWaiting


def test_a_part_that_has_a_job_gets_no_second(store):
    job_id = queued(store)
    assert store.create("second", spec(), evictions=0, room=9) is None
    assert store.look_up("A1").job_id == job_id


def test_queued_and_ready_jobs_both_take_up_room(store):
    queued(store, "A")
    ready(store, "B")
    assert store.look_up("C") == (0, None, 2)
    with pytest.raises(TooManyWaiting):
        store.create("third", spec("C"), evictions=0, room=2)
    assert store.create("third", spec("C"), evictions=0, room=3) == store.get("third")


def test_a_job_moves_only_from_one_of_its_source_states(store):
    job_id = queued(store)
    others = tuple(state for state in State if state != State.QUEUED)
    assert store.move(job_id, others, State.DONE, results={"frames": 3}) is None
    assert store.get(job_id).frames is None
    assert store.move(job_id, (State.READY, State.QUEUED), State.DONE).state == State.DONE
    assert store.ids(State.QUEUED) == []


def test_a_job_that_does_not_exist_is_not_made_by_a_move(store):
    assert store.move("unknown", State.QUEUED, State.READY) is None
    assert store.get("unknown") is None


def test_a_job_keeps_its_owner_and_only_one_who_claims_to_be_that_is_checked(store):
    job_id = queued(store)
    store.move(job_id, State.QUEUED, State.CORRECTING, owner="ann")
    assert store.move(job_id, State.CORRECTING, State.READY, held_by="bob") is None
    assert store.move(job_id, State.CORRECTING, State.READY, held_by="ann").owner == "ann"
    assert store.move(job_id, State.READY, State.CANCELLED)


@pytest.mark.parametrize("target", [None, State.QUEUED])
def test_a_job_that_stays_in_its_state_gets_its_results_and_makes_no_event(store, target):
    job_id = queued(store)
    before = store.last_event()
    job = store.move(job_id, State.QUEUED, target, results={"frames": 3})
    assert (job.state, job.frames) == (State.QUEUED, 3)
    assert store.events(before, None) == []


def test_only_a_claim_by_a_worker_counts_as_an_attempt(store):
    job_id = queued(store)
    store.move(job_id, State.QUEUED, State.CORRECTING)
    assert store.move(job_id, State.CORRECTING, State.READY).attempts == 1


def test_the_times_of_a_job_are_in_order_and_only_a_scan_adds_that_of_scanning(store):
    before = store.now()
    assert "scanned" not in store.get(ready(store, "A")).times
    job_id = queued(store, "B")
    store.move(job_id, State.QUEUED, None, attach=("scan", b"points"))
    times = store.move(job_id, State.QUEUED, State.CORRECTING).times
    assert list(times) == ["accepted", "queued", "scanned", "correcting"]
    assert before - 1e-5 <= times["scanned"] <= store.now() + 1e-5
    assert store.attachment(job_id, "scan") == b"points"


def test_eviction_leaves_nothing_of_a_job_behind_and_may_be_repeated(store):
    job_id = ready(store)
    store.move(job_id, State.READY, State.DONE)
    store.evict([job_id])
    store.evict([job_id])
    assert set(store.redis.keys()) == {b"curvemark:events", b"curvemark:evictions"}
    assert queued(store) not in (None, job_id)


def test_a_restored_job_is_as_it_was_and_makes_no_event(store):
    job_id = ready(store)
    results = {"pushed_off": Problem(code="abreast", message="beside a stray"), "neighbours": ["other"]}
    job = store.move(job_id, State.READY, State.DONE, owner="ann", results=results)
    store.evict([job_id])
    before = store.last_event()
    store.restore(job)
    assert store.jobs(State.DONE) == [job]
    assert store.look_up("A1").job_id == job_id
    assert store.events(before, None) == []


def test_a_live_job_is_not_overwritten_by_its_old_record(store):
    old = store.get(queued(store))
    new = store.move(old.id, State.QUEUED, State.READY)
    store.restore(old)
    assert store.everything() == [new]


def test_jobs_are_listed_oldest_first(store):
    first = ready(store, "A")
    later = [queued(store, part_id) for part_id in "BCD"]
    store.move(queued(store, "E"), State.QUEUED, State.MARKING)
    assert list(store.waiting().items()) == [(first, "ready"), *[(job_id, "queued") for job_id in later]]
    assert store.ids(State.QUEUED) == later
    assert store.ids(State.QUEUED, limit=1) == later[:1]
    assert store.counts() == dict.fromkeys(State, 0) | {"ready": 1, "queued": 3, "marking": 1}


def test_a_job_that_moves_or_leaves_while_it_is_listed_is_left_out(store):
    stayed = queued(store, "A")
    with mock.patch.object(store, "ids", return_value=[stayed, ready(store, "B"), "evicted"]):
        assert [job.id for job in store.jobs(State.QUEUED)] == [stayed]


def test_a_reader_of_an_empty_stream_misses_nothing(store):
    start = store.last_event()
    job_id = queued(store)
    assert not store.has_lost_events(start)
    assert [event.job for event in store.events(start, None)] == [job_id]


def test_a_reader_learns_that_the_stream_has_dropped_its_place(store):
    queued(store, "A")
    place = store.last_event()
    queued(store, "B")
    assert not store.has_lost_events(place)
    store.redis.xtrim(EVENTS, maxlen=1, approximate=False)
    assert store.has_lost_events(place)


@pytest.mark.parametrize(("wait_s", "block_ms"), [(0.25, 250), (0, None), (None, None)])
def test_a_reader_never_asks_redis_to_block_for_ever(store, wait_s, block_ms):
    with mock.patch.object(store.redis, "xread", return_value=[]) as xread:
        store.events("0-0", wait_s)
    assert xread.call_args.kwargs["block"] == block_ms
