"""When the simulated laser starts, and where it points, on a virtual clock."""

import numpy as np
import pytest

from curvemark.config.pen import Pen
from hardware.simulator.belt import Encoder, Motion
from hardware.simulator.laser import Laser, Start, sample
from tests.support.simulated_marks import STROKES, dxf

ENCODER = Encoder(counts_per_mm=50, zero_at=120)
DRAWN, _ = sample(STROKES)


class Bench:
    """A belt that is at 90 mm when the time is 1 s, and runs at 100 mm/s. It is also the laser's clock."""

    def __init__(self, encoder=ENCODER):
        self.now = 1.0
        self.motion = Motion(0, ramp=500, ripple=0)
        self.motion.drive(0, 100)
        self._laser = Laser(Pen(mark_speed_mm_s=500), self.motion, self, encoder)

    def time(self):
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 0.02)  # a virtual clock may move in whole ticks

    def mark(self, **start):
        return self._laser.mark("job", "part", dxf(STROKES), Start(**start))


def test_it_starts_exactly_on_a_count_beyond_the_wrap():
    burn = Bench().mark(count=ENCODER.count(133.3), at=5.0)
    assert burn.started_at == pytest.approx(1.433, abs=1e-6)


def test_it_adds_the_travel_since_its_start_even_while_the_belt_stops():
    bench = Bench()
    bench.motion.drive(1, 100, stop_at=145)
    burn = bench.mark(count=ENCODER.count(130))
    assert burn.belt[-1] == pytest.approx(145)
    assert burn.commanded[:, 0] == pytest.approx(DRAWN[:, 0] + burn.belt - 130, abs=1e-5)
    assert burn.commanded[:, 1] == pytest.approx(DRAWN[:, 1])


def test_it_refuses_a_count_that_has_passed():
    bench = Bench()
    assert bench.mark(count=ENCODER.count(89.9)) is None
    assert bench.now == 1


@pytest.mark.parametrize(("expires", "fires"), [(1.429, False), (1.431, True)])
def test_the_count_must_come_before_the_order_expires(expires, fires):
    burn = Bench().mark(count=ENCODER.count(133), expires=expires)
    assert (burn is not None) == fires


def test_an_order_expires_while_the_belt_stands():
    bench = Bench()
    bench.motion.drive(1, 0)
    assert bench.mark(count=ENCODER.count(133), expires=3) is None
    assert bench.now == pytest.approx(3, abs=0.03)


@pytest.mark.parametrize("encoder", [ENCODER, None])
def test_without_a_count_it_starts_on_time_or_at_once(encoder):
    assert Bench(encoder).mark(at=1.5).started_at == 1.5
    assert Bench(encoder).mark().started_at == 1
    assert Bench(encoder).mark(at=0.5, expires=0.9) is None


def test_without_an_encoder_it_ignores_the_count_and_adds_nothing():
    burn = Bench(encoder=None).mark(count=ENCODER.count(0), at=1.5)
    assert burn.started_at == 1.5
    assert np.array_equal(burn.commanded, DRAWN)
