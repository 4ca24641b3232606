import pytest

from tests.support.hand_clock import HandClock
from workers.jobs.presence import Lease


@pytest.fixture
def clock(store):
    """It starts at the time by which Redis stamps the jobs."""
    return HandClock(now=100.0, wall_offset=store.now() - 100.0)


@pytest.fixture
def lease(redis):
    """The lease of a controller that has the line. It does not run out, however slowly the test runs."""
    lease = Lease(redis, "first")
    lease.hold()
    redis.persist(Lease.KEY)
    return lease
