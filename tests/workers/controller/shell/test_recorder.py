import hashlib

import numpy as np
import pytest

from curvemark.surfaces.scans.packed import unpack_scan
from curvemark.surfaces.scans.scan import Part, Scan
from hardware.stations.base import Receipt
from tests.support.service import queued, ready, spec
from workers.controller.shell.marker import owner_of
from workers.controller.shell.recorder import Recorder
from workers.controller.tracking.decisions import (
    Abandon,
    EndJob,
    Fire,
    HandOver,
    MovedOutline,
    NotePushedOff,
    RecordOutcome,
    RecordPlace,
    RecordRead,
    Revoke,
    StartScan,
)
from workers.controller.tracking.events import Outline
from workers.jobs.amendments import Amendments
from workers.jobs.job import Problem, ReadBack, State
from workers.jobs.presence import Lease
from workers.jobs.queue import JobQueue

PROBLEM = Problem(code="late", message="too late")
MARKED = Receipt("marked", "ok")


@pytest.fixture
def record(store, lease):
    return Recorder(store, lease).record


@pytest.fixture
def order(store, lease):
    """An order that the station has."""
    order = Fire(ready(store), "A1", number=2)
    store.move(order.job_id, State.READY, State.MARKING, owner=owner_of(order, lease))
    return order


@pytest.fixture
def scanning(store, record):
    """A job that waits for the camera, which reads its part 2 mm too far away."""
    update = {"surface": "camera", "options": {"depth_bias": 2.0}}
    job = store.create("scanned", spec().model_copy(update=update), evictions=0, room=9)
    record(StartScan(job.id))
    return job.id


def view(x):
    """A flat patch 10 mm high, seen at a place from far above. It has yet to travel from there to the centre."""
    points = np.array([[x + along, across, 10.0] for along in (-1, 0, 1) for across in (-1, 0, 1)])
    scan = Scan(points, np.arange(9), (3, 3), (Part(slice(0, 9), 1.0),), noise_mm=0.1)
    return MovedOutline(Outline(x, 0, 2, 2, x, scan=scan), travel_mm=-x)


def test_a_part_is_handed_over_as_one_scan_at_the_centre_of_the_field(store, record, scanning):
    record(HandOver(scanning, (view(-150), view(-140)), place=1234.0))
    packed = store.attachment(scanning, "scan")
    job = store.get(scanning)
    assert unpack_scan(packed).points.mean(axis=0) == pytest.approx([0, 0, 12], abs=0.01)
    assert job.scan_sha256 == hashlib.sha256(packed).hexdigest()
    assert (job.frames, job.belt_mm) == (2, 1234.0)
    assert JobQueue(store.redis).waiting() == {scanning}


def test_a_job_keeps_its_first_scan(store, record, scanning):
    record(HandOver(scanning, (view(-150),)))
    record(HandOver(scanning, (view(-150), view(-140))))
    assert store.get(scanning).frames == 1


@pytest.mark.parametrize("is_evicted", [False, True])
def test_a_cancelled_job_wakes_no_worker(store, record, scanning, is_evicted):
    store.move(scanning, State.SCANNING, State.CANCELLED)
    if is_evicted:
        store.evict([scanning])
    record(HandOver(scanning, (view(-150),)))
    assert store.attachment(scanning, "scan") is None
    assert not JobQueue(store.redis).waiting()


def test_a_waiting_job_gets_its_place_and_may_be_ended(store, record):
    job_id = queued(store)
    record(RecordPlace(job_id, 55.0))
    record(EndJob(job_id, PROBLEM))
    job = store.get(job_id)
    assert (job.belt_mm, job.state, job.error) == (55.0, State.REJECTED, PROBLEM)


def test_a_job_at_the_station_is_ended_only_by_its_outcome(store, record, order):
    record(EndJob(order.job_id, PROBLEM))
    assert store.get(order.job_id).state == State.MARKING


def test_a_good_mark_is_recorded_with_its_receipt(store, record, order):
    record(RecordOutcome(order, State.DONE, receipt=MARKED))
    job = store.get(order.job_id)
    assert (job.state, job.outcome, job.receipt, job.error) == (State.DONE, "marked", "ok", None)


@pytest.mark.parametrize("receipt", [None, MARKED])
def test_a_doubtful_mark_has_no_outcome_whatever_the_station_said(store, record, order, receipt):
    record(RecordOutcome(order, State.UNCERTAIN, PROBLEM, receipt))
    job = store.get(order.job_id)
    assert (job.state, job.outcome, job.error) == (State.UNCERTAIN, None, PROBLEM)


def test_the_outcome_of_an_earlier_order_does_not_free_a_job_that_is_being_marked(store, record, order):
    record(RecordOutcome(Fire(order.job_id, "A1", number=1), State.READY))
    assert store.get(order.job_id).state == State.MARKING


def test_an_outcome_is_recorded_if_the_lease_has_only_run_out(store, record, order):
    store.redis.delete(Lease.KEY)
    record(RecordOutcome(order, State.DONE, receipt=MARKED))
    assert store.get(order.job_id).state == State.DONE


def test_a_controller_that_has_lost_the_line_leaves_its_job_to_become_uncertain(store, record, order):
    store.redis.set(Lease.KEY, "second")
    record(RecordOutcome(order, State.DONE, receipt=MARKED))
    assert store.get(order.job_id).state == State.MARKING
    Recorder(store, Lease(store.redis, "second")).record(Abandon(order.job_id))
    job = store.get(order.job_id)
    assert (job.state, job.error.code) == (State.UNCERTAIN, "controller_lost")


@pytest.mark.parametrize(("news", "state"), [(Revoke, State.UNCERTAIN), (NotePushedOff, State.DONE)])
def test_late_news_reaches_a_job_that_is_done(store, record, order, news, state):
    record(RecordOutcome(order, State.DONE, receipt=MARKED))
    record(news(order.job_id, PROBLEM))
    Amendments(store).apply(archived=lambda _: None)
    job = store.get(order.job_id)
    assert (job.state, job.pushed_off) == (state, PROBLEM)


@pytest.mark.parametrize(
    ("state", "verdict", "problem", "outcome"),
    [(State.DONE, "good", None, "marked"), (State.UNCERTAIN, "no_read", PROBLEM, None)],
)
def test_a_job_has_no_outcome_until_its_good_read(store, record, order, state, verdict, problem, outcome):
    record(RecordOutcome(order, State.READING, receipt=MARKED))
    assert store.get(order.job_id).outcome is None
    record(RecordRead(order.job_id, state, ReadBack(verdict=verdict), problem))
    job = store.get(order.job_id)
    assert (job.state, job.read_back.verdict, job.error, job.outcome) == (state, verdict, problem, outcome)


def test_a_mark_that_passes_without_a_code_says_so(store, record, order):
    record(RecordOutcome(order, State.DONE, receipt=MARKED, read_back=ReadBack(verdict="no_code")))
    assert store.get(order.job_id).read_back.verdict == "no_code"
