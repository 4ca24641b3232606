import contextlib
from unittest import mock

import pytest
from redis import RedisError
from redis.client import PubSub

from hardware.belt.base import Reading
from tests.support.service import eventually
from workers.controller.channels import BELT_CHANNEL
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineCommand, LineState
from workers.controller.shell.line_feed import LineFeed
from workers.controller.status import BeltReport, PassedReport
from workers.controller.tracking.events import BeltReported, LineChanged


@pytest.fixture
def feed(redis, clock):
    with contextlib.closing(LineFeed(redis, clock)) as feed:
        yield feed


def message(clock, age_s=None):
    """A report that has just reached the API. With an age, it carries the time at which it was read."""
    time = None if age_s is None else clock.time() - age_s
    return PassedReport(report=BeltReport(encoder=7, time=time), arrived=clock.time()).model_dump_json()


def poll_until(feed, wanted):
    """All that is told, up to a wanted event."""
    events = []

    def has_come():
        events.extend(feed.poll(0.05))
        return wanted in events

    eventually(has_come, seconds=10)
    return events


def test_the_first_poll_tells_how_things_stand(redis, feed, clock):
    LineControls(redis).command(LineCommand.HOLD)
    LineControls(redis).set_speed(0.0)
    assert LineChanged(LineState.HELD) in poll_until(feed, BeltReported(Reading(clock.now, speed=0.0)))


def test_commands_and_reports_come_in_their_order_and_none_is_missed_between_polls(redis, feed, clock):
    assert set(poll_until(feed, LineChanged(LineState.EXECUTE))) == {LineChanged(LineState.EXECUTE)}
    redis.publish(BELT_CHANNEL, message(clock))
    LineControls(redis).command(LineCommand.STOP)
    report, command = poll_until(feed, LineChanged(LineState.STOPPED))[-2:]
    assert report.reading.count == 7
    assert command == LineChanged(LineState.STOPPED)


def test_a_command_that_was_given_during_an_error_is_told_after_it(redis, feed):
    poll_until(feed, LineChanged(LineState.EXECUTE))
    with mock.patch.object(PubSub, "get_message", side_effect=RedisError), pytest.raises(RedisError):
        feed.poll(0)
    LineControls(redis).command(LineCommand.ABORT)
    poll_until(feed, LineChanged(LineState.ABORTED))


def test_a_closed_feed_listens_no_more(redis, feed):
    poll_until(feed, LineChanged(LineState.EXECUTE))
    listeners = dict(redis.pubsub_numsub(BELT_CHANNEL))[BELT_CHANNEL.encode()]  # other tests' rigs may be among them
    feed.close()
    eventually(lambda: redis.publish(BELT_CHANNEL, "") < listeners, seconds=10)


def test_a_report_without_a_time_counts_from_its_arrival_at_the_api(feed, clock):
    sent = message(clock)
    clock.sleep(0.5)
    assert feed.reading(sent) == Reading(pytest.approx(100.0), count=7, stamped=False)


@pytest.mark.parametrize("age_s", [0.09, 0.0, -0.003])
def test_a_report_has_the_time_at_which_it_was_read(feed, clock, age_s):
    assert feed.reading(message(clock, age_s)) == Reading(pytest.approx(100 - age_s), count=7, stamped=True)


@pytest.mark.parametrize("age_s", [0.5, -0.02])
def test_the_time_of_a_plc_whose_clock_is_wrong_is_not_used(feed, clock, age_s):
    assert feed.reading(message(clock, age_s)) == Reading(pytest.approx(100.0), count=7, stamped=False)


def test_one_report_may_be_held_up_but_not_all_of_them(feed, clock):
    feed.reading(message(clock, 0.01))
    stamped = [feed.reading(message(clock, 0.5)).stamped for _ in range(30)]
    assert stamped[0]
    assert not stamped[-1]
    assert feed.reading(message(clock, 0.01)).stamped


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_of_the_wall_clock_does_not_move_a_report(feed, clock, step_s):
    before = message(clock, 0.01)
    clock.wall_offset += step_s
    for sent in (before, message(clock, 0.01)):
        assert feed.reading(sent) == Reading(pytest.approx(99.99), count=7, stamped=True)
