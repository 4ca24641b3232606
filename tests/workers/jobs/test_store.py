from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import queued, spec
from workers.jobs.job import State
from workers.jobs.presence import ProcessRegistry
from workers.jobs.queue import JobQueue
from workers.jobs.reconcile import MOST_ATTEMPTS, reconcile
from workers.jobs.store import TooManyWaiting


def test_a_part_gets_one_job_however_many_ask_at_once(store):
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: queued(store), range(32)))) == 1
    assert len(store.ids(State.QUEUED)) == 1


def test_one_of_many_workers_wins_a_job(store):
    job_id = queued(store)
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda n: store.move(job_id, State.QUEUED, State.CORRECTING, owner=f"w{n}"), range(32)))
    assert [job.owner for job in claims if job] == [store.get(job_id).owner]


def test_every_change_goes_onto_the_stream(store):
    job_id = queued(store)
    store.move(job_id, State.QUEUED, State.CORRECTING)
    store.move(job_id, State.READY, State.MARKING)  # refused
    assert [(event.job, event.state) for event in store.events("0", 0)] == [(job_id, "queued"), (job_id, "correcting")]


def test_a_job_is_not_made_on_a_stale_look_at_the_archive(store):
    before = store.look_up("A1")[0]
    store.evict([queued(store)])
    assert store.create("second", spec(), before, 100) is None


def test_a_full_queue_takes_no_more(store):
    queued(store)
    with pytest.raises(TooManyWaiting):
        store.create("second", spec("A2"), 0, room=1)


@pytest.fixture
def mend(store, redis):
    queue = JobQueue(redis)

    def mend():
        reconcile(store, queue, ProcessRegistry(redis, "worker"), grace=0)
        return queue.waiting()

    return mend


def test_a_job_that_never_reached_the_queue_is_queued_once(store, redis, mend):
    job_id = queued(store)
    assert mend() == mend() == {job_id}
    assert JobQueue(redis).lanes["scan"].count == 1


def test_a_live_workers_job_is_left_alone(store, redis, mend):
    job_id = queued(store)
    store.move(job_id, State.QUEUED, State.CORRECTING, owner="busy")
    ProcessRegistry(redis, "worker").heartbeat("busy")
    assert not mend()


def test_a_dead_workers_job_runs_again_and_its_late_result_is_ignored(store, mend):
    job_id = queued(store)
    store.move(job_id, State.QUEUED, State.CORRECTING, owner="frozen")
    assert mend() == {job_id}
    store.move(job_id, State.QUEUED, State.CORRECTING, owner="second")
    assert store.move(job_id, State.CORRECTING, State.READY, held_by="frozen") is None


def test_a_job_that_keeps_killing_workers_fails(store, mend):
    job_id = queued(store)
    for _ in range(MOST_ATTEMPTS):
        assert store.move(job_id, State.QUEUED, State.CORRECTING, owner="doomed")
        mend()
    assert (store.get(job_id).state, store.get(job_id).error.code) == ("failed", "worker_lost")


def test_an_excused_worker_outlives_its_heartbeat_and_a_cad_worker_alone_is_not_ready(redis):
    registry = ProcessRegistry(redis, "worker")
    with registry.excused("a.cad", 60):
        assert redis.zscore("curvemark:alive:worker", "a.cad") > redis.time()[0] + 30
    registry.heartbeat("a.cad")
    assert (redis.zscore("curvemark:alive:worker", "a.cad") < redis.time()[0] + 30, registry.ready_count()) == (True, 0)
    registry.heartbeat("b")
    assert registry.ready_count() == 2
