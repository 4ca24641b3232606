"""How long a line must be, and how many parts it can mark."""

from __future__ import annotations

import math
from dataclasses import dataclass

from curvemark import Line

_MOST_WORKER_LOAD = 0.7  # the share of a worker's time beyond which queueing makes the latency climb
_LATENCY_MARGIN = 1.5  # the distance allows for this many times the measured latency


@dataclass(frozen=True)
class Plan:
    """What a line needs at one speed and pitch, and the most that it could do."""

    least_distance_mm: float  #: from the camera's axis to the field's centre
    parts_a_minute: float  #: that this speed and pitch bring
    most_parts_a_minute: float  #: that the laser can mark
    fastest_belt_mm_s: float
    workers: int
    problems: tuple[str, ...]  #: why the line cannot run at this speed and pitch


@dataclass(frozen=True)
class _Throughput:
    """The part of a plan that depends on the conveyor's mode."""

    parts_a_second: float
    most_parts_a_second: float
    fastest_belt_mm_s: float
    problems: tuple[str, ...] = ()


def plan(line: Line, speed: float, pitch: float, latency: float, marking: float, mark_length: float, fly: bool) -> Plan:
    """Plan a line that marks on the fly or, without `fly`, an indexed one.

    `speed` is the belt's, in mm/s. `pitch`, from one part to the next, and `mark_length`, along the belt, are in mm.
    `latency`, from scan to vectors, and `marking`, the time that one mark takes, are in seconds.
    """
    lead = line.station.lead_ms / 1000
    distance = line.camera.window_mm + speed * (_LATENCY_MARGIN * latency + lead)
    if fly:
        distance += speed * marking / 2  # the mark starts before the part reaches the centre
        room_in_field = line.head.field_mm - mark_length
        throughput = _throughput_on_the_fly(speed, pitch, marking, lead, room_in_field)
    else:
        standstill = line.conveyor.settle_ms / 1000 + lead + marking
        throughput = _throughput_indexed(speed, pitch, standstill)

    workers = math.ceil(throughput.parts_a_second * latency / _MOST_WORKER_LOAD)
    return Plan(
        least_distance_mm=distance,
        parts_a_minute=60 * throughput.parts_a_second,
        most_parts_a_minute=60 * max(throughput.most_parts_a_second, 0),
        fastest_belt_mm_s=max(throughput.fastest_belt_mm_s, 0),
        workers=max(workers, 1),
        problems=throughput.problems,
    )


def _throughput_on_the_fly(
    speed: float, pitch: float, marking: float, lead: float, room_in_field: float
) -> _Throughput:
    """Two things limit the belt: the laser must finish before the next part, and the mark must stay in the field.

    `room_in_field` is how far, in mm, a part may travel during its mark.
    """
    cycle = marking + lead
    fastest_for_field = room_in_field / marking
    fastest_for_laser = pitch / cycle

    problems = []
    if speed > fastest_for_field:
        problems.append(f"the part travels {speed * marking:.0f} mm during the mark, and leaves the field")
    if speed > fastest_for_laser:
        problems.append(f"a part comes every {pitch / speed:.2f} s, and the laser needs {cycle:.2f} s")
    return _Throughput(
        parts_a_second=speed / pitch,
        most_parts_a_second=min(1 / cycle, fastest_for_field / pitch),
        fastest_belt_mm_s=min(fastest_for_laser, fastest_for_field),
        problems=tuple(problems),
    )


def _throughput_indexed(speed: float, pitch: float, standstill: float) -> _Throughput:
    """The belt stands still for `standstill` seconds at each part, and may run at any speed between them."""
    return _Throughput(
        parts_a_second=1 / (pitch / speed + standstill),
        most_parts_a_second=1 / standstill,
        fastest_belt_mm_s=math.inf,
    )
