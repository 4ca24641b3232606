"""The simulated belt and its encoder, against closed forms."""

import numpy as np
import pytest

from hardware.simulator.belt import Encoder, Motion


def speeds(motion, start, end):
    """The belt's mean speed in each millisecond between two times."""
    times = np.arange(start, end, 0.001)
    return np.diff([motion.position(time) for time in times]) / 0.001


def test_the_belt_ramps_up_to_its_speed():
    motion = Motion(0, ramp=500, ripple=0)
    motion.drive(1, 100)
    assert motion.position(1) == 0
    assert motion.position(1.1) == pytest.approx(500 * 0.1**2 / 2)
    assert motion.position(3) == pytest.approx(200 - 100**2 / (2 * 500))


@pytest.mark.parametrize(("speed", "stop_at"), [(0, None), (100, 191), (100, 50)], ids=["off", "too near", "passed"])
def test_a_belt_that_must_stop_at_once_needs_its_braking_distance(speed, stop_at):
    motion = Motion(0, ramp=500, ripple=0)
    motion.drive(0, 100)
    motion.drive(2, speed, stop_at)
    assert motion.position(9) == pytest.approx(190 + 100**2 / (2 * 500))


@pytest.mark.parametrize("stop_at", [0.5, 20, 333.3])
def test_the_belt_brakes_in_time_to_stop_at_a_position(stop_at):
    motion = Motion(0)
    motion.drive(0, 130, stop_at)
    assert motion.position(9) == pytest.approx(stop_at, abs=1e-9)


def test_a_move_too_short_for_full_speed_is_one_ramp_up_and_one_down():
    motion = Motion(0, ramp=500, ripple=0)
    motion.drive(0, 100, stop_at=5)
    assert [motion.position(time) for time in (0.1, 0.2)] == pytest.approx([2.5, 5])


def test_no_command_makes_the_belt_jump_or_run_backwards():
    random = np.random.default_rng(0)
    motion = Motion(0, ramp=500, ripple=0)
    for now in np.arange(0, 10, 0.07):
        stop_at = motion.position(now) + random.uniform(-5, 30)
        motion.drive(now, random.choice([0, 60, 200, 200]), random.choice([None, stop_at]))
    measured = speeds(motion, 0, 11)
    assert measured.min() > -1e-6
    assert measured.max() > 100
    assert np.abs(np.diff(measured)).max() / 0.001 == pytest.approx(500, rel=1e-4)


def test_the_speed_ripples_by_the_given_share():
    motion = Motion(0, ripple=0.003)
    motion.drive(0, 100)
    measured = speeds(motion, 1, 3)
    assert (measured.min(), measured.max()) == pytest.approx((99.7, 100.3), abs=1e-3)


def test_the_past_stays_as_it_was():
    motion = Motion(0)
    motion.drive(0, 100)
    before = motion.position(1)
    motion.drive(2, 0)
    assert motion.position(1) == before


@pytest.mark.parametrize(("counts_per_mm", "before", "after"), [(50, 2**32 - 50, 100), (-50, 50, 2**32 - 100)])
def test_the_count_wraps_early_in_a_run(counts_per_mm, before, after):
    encoder = Encoder(counts_per_mm)
    assert (encoder.count(599), encoder.count(602)) == (before, after)
    assert encoder.position_of(after, near=590) == 602
    assert encoder.position_of(before, near=610) == 599
