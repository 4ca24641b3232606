"""One controller has the station at a time. The tests change the key's life, where time would."""

import pytest

from tests.support.service import ready
from workers.jobs import presence
from workers.jobs.job import State
from workers.jobs.presence import Lease

LIFE_MS = 600_000


@pytest.fixture
def first(redis, monkeypatch):
    """It holds the lease, whose life is here so long that no test outlasts it."""
    monkeypatch.setattr(presence, "LIFE_S", LIFE_MS / 1000)
    lease = Lease(redis, "first")
    assert not lease.held
    assert lease.hold()
    return lease


@pytest.fixture
def second(redis):
    return Lease(redis, "second")


def test_the_lease_is_refused_while_another_has_it(first, second):
    assert not second.hold()
    assert not second.held
    assert first.hold()


def test_a_renewal_gives_it_a_whole_life_in_the_same_term(redis, first):
    term = first.term
    redis.pexpire(Lease.KEY, LIFE_MS // 4)
    assert first.hold()
    assert LIFE_MS / 2 < redis.pttl(Lease.KEY) <= LIFE_MS
    assert first.term == term


def test_the_term_goes_on_across_an_expiry_that_nobody_made_use_of(redis, first):
    term = first.term
    redis.delete(Lease.KEY)
    assert first.hold()
    assert first.term == term


def test_the_term_ends_when_another_takes_over(redis, first, second):
    term = first.term
    redis.delete(Lease.KEY)
    assert second.hold()
    assert not first.hold()
    assert not first.held
    assert first.term > term


def test_the_term_ends_even_if_the_other_has_come_and_gone_unseen(redis, first, second):
    term = first.term
    redis.delete(Lease.KEY)
    second.hold()
    second.release()
    assert first.hold()
    assert first.term > term


def test_only_its_holder_can_release_it(first, second):
    second.release()
    assert not second.hold()
    first.release()
    assert second.hold()


def test_a_dead_holder_keeps_it_no_longer_because_the_wall_clock_has_stepped_back(redis, first, second):
    redis.pexpire(Lease.KEY, LIFE_MS + 3_600_000)
    assert not second.hold()
    assert redis.pttl(Lease.KEY) <= LIFE_MS


def test_asking_for_it_does_not_prolong_it(redis, first, second):
    redis.pexpire(Lease.KEY, LIFE_MS // 2)
    second.hold()
    assert redis.pttl(Lease.KEY) <= LIFE_MS / 2


def test_only_its_holder_can_move_a_job_under_it(store, first, second):
    job_id = ready(store)
    assert store.move(job_id, State.READY, State.MARKING, lease=second.proof) is None
    assert store.move(job_id, State.READY, State.MARKING, lease=first.proof)
