"""Belts whose true position is known in closed form, and the reports that a PLC would send of them."""

import math
import random

from curvemark.config.conveyor import Conveyor
from hardware.belt.base import COUNTER_RANGE, Course, Reading
from hardware.belt.count_log import CountLog
from hardware.belt.encoder import EncoderBelt

SPEED = 200.0
START = 50.0  # no run starts at time 0 or at position 0, where a wrong sign would not show
ORIGIN = 3000.0


def steady(speed=SPEED):
    return lambda time: ORIGIN + speed * (time - START)


def changing(at, before=SPEED, after=0.0, ramp_s=1e-9):
    """The speed changes evenly from one value to another, beginning at a time."""

    def position(time):
        ramping_s = min(max(time - at, 0.0), ramp_s)
        since_ramp_s = max(time - at - ramp_s, 0.0)
        return steady(before)(time) + (after - before) * (ramping_s**2 / (2 * ramp_s) + since_ramp_s)

    return position


def pausing(stop_at, start_at, ramp_s=1e-9, speed=SPEED):
    stopping = changing(stop_at, speed, 0.0, ramp_s)
    starting = changing(start_at, 0.0, speed, ramp_s)
    return lambda time: stopping(time) + starting(time) - ORIGIN


def course(start, end, speed=SPEED):
    """What a mark expects of a belt that has always had this speed."""
    return Course(start, end, steady(speed)(start), speed)


def log_of(*reports):
    log = CountLog()
    for time, position in reports:
        log.append(time, position)
    return log


class Plc:
    """Reports a true travel to an `EncoderBelt`. Unless they are stamped, its counts are late by a varying time."""

    def __init__(self, truth, stamped=False, period_s=0.01, seed=0, **settings):
        self.truth = truth
        self.stamped = stamped
        self.period_s = period_s
        self.settings = Conveyor(**{"counts_per_mm": 100.0, **settings})
        self.belt = EncoderBelt(self.settings)
        self.now = START
        self.jumps = []
        self._read_at = -math.inf
        self._random = random.Random(seed)

    def run_until(self, end):
        while self.now + self.period_s <= end + 1e-9:
            self.now += self.period_s
            jitter_ms = 0 if self.stamped else self._random.uniform(0, self.settings.jitter_ms)
            age_s = (self.settings.latency_ms + jitter_ms) / 1000
            self._read_at = max(self._read_at, self.now - age_s)  # one count does not overtake another
            self.send(self.truth(self._read_at))
        return self.belt

    def send(self, position, after_s=0.0):
        self.now += after_s
        count = math.floor(position * self.settings.counts_per_mm + 1e-6) % COUNTER_RANGE
        jump = self.belt.report(Reading(self.now, count, stamped=self.stamped))
        if jump is not None:
            self.jumps.append(jump)
        return jump
