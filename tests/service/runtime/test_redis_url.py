"""Options in a Redis URL either leave the job store working, or are refused at once."""

import pytest

from curvemark import InputError
from tests.support.service import queued
from workers.jobs.connection import connect
from workers.jobs.store import JobStore


@pytest.mark.parametrize(
    "option", ["protocol=3", "protocol=4", "legacy_responses=false", "decode_responses=false", "no_such_option=1"]
)
def test_an_option_that_would_fail_later_is_refused_by_name(redis_url, option):
    with pytest.raises(InputError, match=option.partition("=")[0]) as refusal:
        connect(f"{redis_url}?{option}")
    assert refusal.value.code == "bad_option"


@pytest.mark.parametrize("option", ["protocol=2", "legacy_responses=True", "db=0&socket_timeout=9&client_name=a"])
def test_the_store_reads_its_events_under_any_other(store, redis_url, option):
    job_id = queued(store)
    with connect(f"{redis_url}?{option}") as redis:
        assert [event.job for event in JobStore(redis).events("0-0", wait=None)] == [job_id]
