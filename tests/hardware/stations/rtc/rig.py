"""A station, its card, a belt and a PLC in virtual time; and a mark on a ball, whose true places are known."""

import math
import random

import numpy as np
import trimesh

from curvemark import Line, Paths
from curvemark.optics.moving import aim_moving
from hardware.simulator.belt import Encoder, Motion
from hardware.simulator.laser import Galvo
from hardware.simulator.world import Body
from hardware.stations.base import Order
from hardware.stations.rtc import RtcStation
from tests.support.rtc_stand_in import drawn_paths

COUNTS_PER_MM = 50
SPEED = 130.0
PIVOTS = (316.0, 400.0)
FLY = {"mode": "fly", "counts_per_mm": COUNTS_PER_MM}

_STEP_S = 0.004
_STEPS_PER_REPORT = 5
_LEAD_S = 0.1
_HOLDS_S = 0.03

# The ball's top is 20 mm above the focal plane.
_RADIUS = 40.0
_CENTRE_Z = -20.0
_MESH = trimesh.creation.icosphere(5, _RADIUS).apply_translation([0, 0, _CENTRE_Z])
BALL = Body(0, 0.0, np.asarray(_MESH.vertices), np.asarray(_MESH.faces))


def on_ball(rows=(-12, -4, 4, 12), vertices=21):
    """Lines along the belt, 40 mm long from above, as points on the ball."""
    x = np.linspace(-20, 20, vertices)
    return Paths.of(
        np.column_stack([x, np.full(vertices, y), _CENTRE_Z + np.sqrt(_RADIUS**2 - x**2 - y**2)]) for y in rows
    )


def line_for(card, rtc=None, station=None, conveyor=None, head=None, **sections):
    station = {"kind": "rtc", "rtc": card.settings(**rtc or {}), "tracks_belt": True} | (station or {})
    head = {"pivot_x_mm": PIVOTS[0], "pivot_y_mm": PIVOTS[1]} | (head or {})
    return Line.parse({"station": station, "conveyor": conveyor or {}, "head": head, **sections})


class Rig:
    """It is also the station's clock. The PLC's counts are up to `jitter_s` late, and wrap 300 mm along the belt."""

    def __init__(self, card, **settings):
        self.card = card
        self.line = line_for(card, **settings)
        self.now = 0.0
        self.motion = Motion(0.0)
        self.plc_encoder = Encoder(self.line.conveyor.counts_per_mm, zero_at=300)
        self.card_counts_per_mm = self.line.conveyor.counts_per_mm * self.line.station.rtc.encoder_ratio
        self.card_counts_ahead = 987_654
        self.wired_input = int(self.line.station.swap_xy)
        self.latency_s = self.line.conveyor.latency_ms / 1000
        self.jitter_s = 0.02
        self.is_reporting = True
        self._random = random.Random(1)
        self._steps = 0

        card.now = self.monotonic
        card.encoder = self._card_count
        self.station = RtcStation(self.line, self, own_thread=False)

    def monotonic(self):
        return self.now

    def time(self):
        return self.now

    def sleep(self, seconds):
        """Let time pass while the PLC reports. Nothing tends the card."""
        self.now += seconds
        while (self._steps + 1) * _STEP_S <= self.now:
            self._steps += 1
            if self.is_reporting and self._steps % _STEPS_PER_REPORT == 0:
                arrived = self._steps * _STEP_S
                age_s = self.latency_s + self._random.uniform(0, self.jitter_s)
                self.station.note_count(self.plc_encoder.count(self.motion.position(arrived - age_s)), arrived, False)

    def run(self, seconds, speed=SPEED):
        """Run the belt, and tend the card as the station's thread would."""
        self.motion.drive(self.now, speed)
        for _ in range(round(seconds / _STEP_S)):
            self.sleep(_STEP_S)
            self.station.tend()
        return self

    def order_at_rest(self, on_part=None, **order):
        """The part is at the field's centre."""
        self.part_place = self.motion.position(self.now)
        aimed = aim_moving(on_part or on_ball(), self.line, 0.0, 0.0)
        return Order("job", "part", aimed.paths, clock=self, **order)

    def order_on_the_fly(self, on_part=None, offset=-10.0, speed=SPEED, lead_s=_LEAD_S):
        """The part is `offset` mm from the field's centre when the mark is due."""
        start_at = self.now + lead_s
        start_position = self.motion.position(self.now) + speed * lead_s
        self.part_place = start_position - offset
        aimed = aim_moving(on_part or on_ball(), self.line, offset, speed)
        start_count = self.plc_encoder.count(start_position)
        return Order("job", "part", aimed.paths, start_at, start_count, start_at + _HOLDS_S, self)

    def landed(self):
        """Where each vertex of the last firing landed on the ball of the last order, (n, 3)."""
        x, y, times = np.concatenate(drawn_paths(self.card.firings()[-1])).T
        station = self.line.station
        on_card = np.column_stack([x, y]) * np.where(station.flip, -1, 1)
        commanded = on_card[:, ::-1] if station.swap_xy else on_card
        offsets = np.array([self.motion.position(time) for time in times]) - self.part_place
        return Galvo(PIVOTS).fire(BALL, commanded, offsets)

    def miss_mm(self, on_part=None):
        """How far the worst vertex of the last firing landed from its place."""
        return np.linalg.norm(self.landed() - (on_part or on_ball()).points, axis=1).max()

    def _card_count(self, input, time):
        if input != self.wired_input:
            return 0
        return self.card_counts_ahead + math.floor(self.motion.position(time) * self.card_counts_per_mm)
