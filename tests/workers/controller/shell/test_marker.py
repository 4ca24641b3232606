"""The laser fires only at a job that is recorded as marking, and never twice."""

from unittest import mock

import pytest
from redis import RedisError

from curvemark import Line
from hardware.stations.base import FellSilent, NotSent, Receipt, TooLate
from tests.support.service import ready
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineCommand
from workers.controller.shell.marker import Marker
from workers.controller.tracking.decisions import Fire
from workers.controller.tracking.events import Outcome
from workers.jobs.job import State
from workers.jobs.presence import Lease

FIXTURE = Line()
BELT = Line.parse({"conveyor": {"mode": "indexed"}})


class Station:
    """Notes each order, and what Redis says about its job at the moment of firing."""

    def __init__(self, store):
        self.store = store
        self.fault = None
        self.orders = []
        self.jobs = []

    def mark(self, order):
        self.orders.append(order)
        self.jobs.append(self.store.get(order.job_id))
        if self.fault:
            raise self.fault
        return Receipt("marked", "ok")


@pytest.fixture
def station(store):
    return Station(store)


@pytest.fixture
def job_id(store):
    """A job whose mark is 4 mm long."""
    job_id = ready(store)
    store.move(job_id, State.READY, None, results={"report": {"max_incidence_deg": 0.0}})
    return job_id


@pytest.fixture
def fire(store, station, lease, clock, job_id):
    def fire(line=FIXTURE, **order):
        return Marker(line, store, station, lease, clock).carry_out(Fire(job_id, "A1", number=1, **order))

    return fire


def test_a_job_is_recorded_as_marking_with_its_neighbours_before_it_fires(fire, station):
    answer = fire(neighbours=("before", "after"))
    [job] = station.jobs
    assert job.state == State.MARKING
    assert job.neighbours == ("before", "after")
    assert answer.outcome == Outcome.ACCEPTED
    assert answer.receipt == Receipt("marked", "ok")


def test_a_job_is_not_fired_at_twice(fire, station):
    fire()
    assert fire().outcome == Outcome.WITHHELD
    assert len(station.orders) == 1


@pytest.mark.parametrize("has_successor", [False, True])
def test_without_the_lease_nothing_fires(fire, station, store, job_id, has_successor):
    store.redis.delete(Lease.KEY)
    if has_successor:
        Lease(store.redis, "second").hold()
    assert fire().outcome == Outcome.WITHHELD
    assert not station.orders
    assert store.get(job_id).state == State.READY


@pytest.mark.parametrize("command", [LineCommand.HOLD, LineCommand.SUSPEND, LineCommand.STOP, LineCommand.ABORT])
def test_no_mark_begins_once_the_line_has_left_execute(fire, station, redis, command):
    LineControls(redis).command(command)
    assert fire().outcome == Outcome.WITHHELD
    assert not station.orders


@pytest.mark.parametrize("line", [FIXTURE, BELT])
@pytest.mark.parametrize("is_evicted", [False, True])
def test_a_cancelled_job_is_not_fired_at(fire, station, store, job_id, line, is_evicted):
    store.move(job_id, State.READY, State.CANCELLED)
    if is_evicted:
        store.evict([job_id])
    assert fire(line).outcome == Outcome.WITHHELD
    assert not station.orders


def test_a_job_that_leaves_while_it_is_read_is_not_fired_at(fire, store):
    with mock.patch.object(store, "get", return_value=None):
        assert fire(BELT).outcome == Outcome.WITHHELD


def test_only_on_a_belt_does_a_mark_need_its_report(fire, store, job_id):
    store.move(job_id, State.READY, None, results={"report": None})
    assert fire(BELT).outcome == Outcome.WITHHELD
    assert fire(FIXTURE).outcome == Outcome.ACCEPTED


def test_nothing_fires_if_redis_does_not_confirm_the_record(fire, station, store):
    with mock.patch.object(store, "move", side_effect=RedisError):
        assert fire().outcome == Outcome.WITHHELD
    assert not station.orders


@pytest.mark.parametrize(
    ("fault", "outcome", "message"),
    [
        (TooLate("missed"), Outcome.TOO_LATE, "missed"),
        (NotSent("off"), Outcome.REFUSED, "off"),
        (OSError("cut"), Outcome.UNKNOWN, "cut"),
        (RedisError("from the driver"), Outcome.UNKNOWN, "from the driver"),
        (TimeoutError(), Outcome.UNKNOWN, "TimeoutError()"),
    ],
)
def test_a_fault_of_the_station_is_told_and_never_retried(fire, station, fault, outcome, message):
    station.fault = fault
    answer = fire()
    assert answer.outcome == outcome
    assert answer.problem.message == message
    assert len(station.orders) == 1


def test_on_a_belt_the_mark_goes_where_the_part_is(fire, station):
    answer = fire(BELT, offset_mm=20, start_at=101.0, start_count=77, expires=102.0)
    [order] = station.orders
    x = order.paths.points[:, 0]
    assert (x.min(), x.max()) == pytest.approx((18, 22))
    assert answer.span == pytest.approx((18, 22))
    assert (order.start_at, order.start_count, order.expires) == (101.0, 77, 102.0)


def test_a_mark_beyond_the_field_is_neither_claimed_nor_sent(fire, station, store, job_id):
    assert fire(BELT, offset_mm=49).outcome == Outcome.UNREACHABLE
    assert not station.orders
    assert store.get(job_id).state == State.READY


@pytest.mark.parametrize("fault", [FellSilent(), TimeoutError("still marking"), ConnectionError("answered 500")])
def test_silence_is_told_from_what_the_station_reported(fire, station, fault):
    station.fault = fault
    answer = fire()
    assert (answer.outcome, answer.fell_silent) == (Outcome.UNKNOWN, type(fault) is FellSilent)
