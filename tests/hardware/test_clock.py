"""A step of the wall clock moves no instant."""

import pytest

from hardware.clock import PeerClock, wall_offset
from tests.support.hand_clock import HandClock

STEPS = pytest.mark.parametrize("step_s", [3600, -3600, 0.05, -0.05])


class Interrupted(HandClock):
    """The process is held up around its first few readings of the wall clock."""

    def __init__(self, *pauses_s):
        super().__init__()
        self.pauses_s = list(pauses_s)

    def time(self):
        before_s, after_s = self.pauses_s.pop(0) if self.pauses_s else (0, 0)
        self.sleep(before_s)
        stamp = super().time()
        self.sleep(after_s)
        return stamp


class Peer:
    """Another machine, which starts with the same wall clock as this one."""

    def __init__(self):
        self.clock = HandClock()
        self.wall_offset = self.clock.wall_offset
        self.reader = PeerClock(self.clock)

    def error_s(self, age_s=0.005, stamps=1):
        """Send a stamp every 0.1 s. Returns how far the worst was read from when it was truly made."""
        errors = []
        for _ in range(stamps):
            self.clock.sleep(0.1)
            made = self.clock.now - age_s
            errors.append(abs(self.reader.instant(made + self.wall_offset) - made))
        return max(errors)


def test_a_reading_that_was_interrupted_is_taken_again():
    clock = Interrupted((0.02, 0), (0, 0), *[(0.02, 0)] * 9)
    assert wall_offset(clock) == pytest.approx(clock.wall_offset, abs=1e-6)


def test_on_a_machine_that_is_always_slow_the_middle_of_the_reading_counts():
    clock = Interrupted(*[(0.01, 0.01)] * 99)
    assert wall_offset(clock) == pytest.approx(clock.wall_offset, abs=1e-6)


@STEPS
@pytest.mark.parametrize("stamps_until_it_follows", [1, 20, 100])
def test_a_peer_may_follow_a_step_soon_or_late(step_s, stamps_until_it_follows):
    peer = Peer()
    assert peer.error_s(stamps=10) < 1e-6
    peer.clock.wall_offset += step_s
    assert peer.error_s(stamps=stamps_until_it_follows) < 1e-6
    peer.wall_offset += step_s
    assert peer.error_s(stamps=100) < 1e-6


@STEPS
def test_a_stamp_from_before_a_step_may_be_overtaken_by_one_from_after_it(step_s):
    peer = Peer()
    peer.error_s(stamps=100)
    peer.clock.wall_offset += step_s
    peer.wall_offset += step_s
    assert peer.error_s(stamps=2) < 1e-6
    peer.wall_offset -= step_s
    assert peer.error_s() < 1e-6


def test_long_after_a_step_a_slow_stamp_is_not_taken_for_one_from_before_it():
    peer = Peer()
    peer.clock.wall_offset += 1
    peer.wall_offset += 1
    peer.error_s(stamps=60)
    assert peer.error_s(age_s=1.0) < 1e-6


def test_a_peer_may_follow_two_steps_one_at_a_time_and_late():
    peer = Peer()
    for _ in range(2):
        peer.clock.wall_offset += 60
        peer.error_s(stamps=60)
    for _ in range(2):
        peer.wall_offset += 60
        assert peer.error_s(stamps=60) < 1e-6


@pytest.mark.parametrize("step_s", [0.07, -0.07])
def test_a_peer_whose_stamps_are_always_old_is_read_rightly_across_a_small_step(step_s):
    peer = Peer()
    peer.error_s(age_s=0.08, stamps=100)
    peer.clock.wall_offset += step_s
    peer.wall_offset += step_s
    assert peer.error_s(age_s=0.08, stamps=10) < 1e-6


def test_one_slow_stamp_does_not_change_what_is_usual():
    peer = Peer()
    peer.error_s(stamps=10)
    peer.error_s(age_s=0.5)
    peer.clock.wall_offset += 0.5
    peer.wall_offset += 0.5
    assert peer.error_s() < 1e-6
