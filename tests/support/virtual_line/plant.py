"""The truth: the belt, its encoder, the parts and the ink on them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

COUNTER_RANGE = 2**32
STEP_S = 0.004
_FIRST_PLACE = 470.0
_LAID_AHEAD_MM = 700.0  # parts are put on the belt this far before the laser
_RIPPLE = 0.003
_RIPPLE_HZ = 1.3


class Code(NamedTuple):
    """A legible code on a part."""

    text: str
    place: float


@dataclass(eq=False)
class Part:
    name: str
    place: float  # the belt's position when its middle is at x = 0
    length: float
    y: float = 0.0
    is_markable: bool = True
    is_triggered: bool = False  # the sensor has fired for it, or never will
    is_shaken: bool = False  # the count slipped, or the part moved, by less than the camera can tell
    is_removed: bool = False
    fate: str = ""  # "passed" or "pushed"
    marks: list = field(default_factory=list)  # for each of its own burns, how far off each point landed
    foreign_ink: int = 0
    codes: list = field(default_factory=list)

    def covers(self, place):
        return abs(place - self.place) <= self.length / 2

    @property
    def is_good(self):
        """Whether it carries its own whole mark, true and in its place, and nobody else's."""
        if len(self.marks) != 1 or self.foreign_ink:
            return False
        errors = self.marks[0]
        worst_mm, distortion_mm = (8.0, 5.0) if self.is_shaken else (3.0, 1.5)
        return max(map(abs, errors)) < worst_mm and max(errors) - min(errors) < distortion_mm


class Belt:
    """It has inertia and ripple. Its encoder can be reset, slip or stick."""

    def __init__(self, setup, first_count):
        self._setup = setup
        self.target = 0.0
        self.stop_at = math.inf  # in the encoder's mm
        self.grip = 1.0  # the share of the travel that the encoder counts
        self.speed = 0.0
        # The tracks run one step ahead of the present.
        self._positions = [0.0] * 2
        self._counted = [first_count / setup.counts_per_mm] * 2  # the encoder's reading, in mm

    def step(self):
        setup = self._setup
        braking_speed = math.sqrt(1.8 * setup.ramp * max(self.stop_at - self._counted[-1], 0))
        change = min(self.target, braking_speed) - self.speed
        most_change = setup.ramp * STEP_S
        self.speed += min(max(change, -most_change), most_change)
        ripple = _RIPPLE * math.sin(2 * math.pi * _RIPPLE_HZ * len(self._positions) * STEP_S)
        travel = self.speed * (1 + ripple) * STEP_S
        self._positions.append(self._positions[-1] + travel)
        self._counted.append(self._counted[-1] + travel * self.grip)

    def shift_count(self, mm):
        self._counted[-1] += mm

    def position(self, time=math.inf):
        return _at(self._positions, time)

    def counted_mm(self, time=math.inf):
        return _at(self._counted, time)

    def count(self, time=math.inf):
        return round(self.counted_mm(time) * self._setup.counts_per_mm) % COUNTER_RANGE

    def mm_until(self, count, time=math.inf):
        """How far the encoder has yet to count until it shows `count`."""
        half_range = COUNTER_RANGE // 2
        return ((count - self.count(time) + half_range) % COUNTER_RANGE - half_range) / self._setup.counts_per_mm


def _at(track, time):
    """Interpolate between two steps, but never across a jump of the count."""
    steps = max(time, 0.0) / STEP_S
    if steps >= len(track) - 1:
        return track[-1]
    index = int(steps)
    change = track[index + 1] - track[index]
    return track[index] + (change * (steps - index) if 0 <= change < 3 else 0)


class Plant:
    def __init__(self, setup, random):
        self._setup = setup
        self._random = random
        self.belt = Belt(setup, first_count=COUNTER_RANGE - random.randrange(100_000))
        self.parts = []  # in the order of their places, but for those that lie abreast
        self.on_belt = []  # those that have not met the gate
        self.is_fed = True
        self._next_place = _FIRST_PLACE

    def step(self):
        self.belt.step()
        if self.is_fed and self._next_place < self.belt.position() + _LAID_AHEAD_MM:
            setup = self._setup
            scatter = min(4.0, (setup.pitch - setup.length - 2) / 2)
            place = self._next_place + self._random.uniform(-scatter, scatter)
            self.add(Part(f"P{len(self.parts)}", place, setup.length, y=self._random.uniform(-3, 3)))
            self._next_place += setup.pitch

    def add(self, part):
        self.parts.append(part)
        self.on_belt.append(part)

    def x_of(self, part):
        return self.belt.position() - part.place

    def shake(self):
        """Allow every part on the belt the small error that no witness can see."""
        for part in self.on_belt:
            part.is_shaken = True

    def leave_code(self, code, y):
        """A code is legible wherever it lands on a part, even out of its place or on another's."""
        for part in self.on_belt:
            if part.covers(code.place) and abs(part.y - y) < part.length / 2:
                part.codes.append(code)

    def ink(self, owner, y, landings, intended):
        """Leave a burn's points on whatever lies at their places. `intended` is where each belongs on its owner."""
        for part in self.on_belt:
            if part is not owner and abs(part.y - y) < part.length / 2 and not part.is_removed:
                part.foreign_ink += sum(part.covers(place) for place in landings)
        if owner is not None:
            errors = [landed - (owner.place - x) for landed, x in zip(landings, intended, strict=True)]
            is_whole = all(owner.covers(place) for place in landings) and abs(owner.y - y) < owner.length / 2
            owner.marks.append(errors if is_whole else [math.inf])
