"""How long a line must be, and how many parts it can mark."""

from __future__ import annotations

import math
from dataclasses import dataclass

from curvemark import Line

_BUSIEST = 0.7  # of a worker's time; beyond this, queueing makes the latency climb
_DOUBT = 1.5  # times the measured latency


@dataclass(frozen=True)
class Plan:
    least_distance_mm: float  #: from the camera's axis to the field's centre
    parts_a_minute: float  #: that this speed and pitch bring
    most_parts_a_minute: float  #: that the laser can mark
    fastest_belt_mm_s: float
    workers: int
    problems: tuple[str, ...]


def plan(line: Line, speed: float, pitch: float, latency: float, marking: float, mark_length: float, fly: bool) -> Plan:
    """Speed in mm/s, lengths in mm, and in seconds the latency from scan to vectors and the marking time."""
    lead, problems = line.station.lead_ms / 1000, []
    distance = line.camera.window_mm + speed * (_DOUBT * latency + lead)
    if fly:
        distance += speed * marking / 2  # the mark starts before the part reaches the centre
        cycle, by_field = marking + lead, (line.head.field_mm - mark_length) / marking
        rate, most, fastest = speed / pitch, min(1 / cycle, by_field / pitch), min(pitch / cycle, by_field)
        if speed > by_field:
            problems.append(f"the part travels {speed * marking:.0f} mm during the mark, and leaves the field")
        if speed > pitch / cycle:
            problems.append(f"a part comes every {pitch / speed:.2f} s, and the laser needs {cycle:.2f} s")
    else:
        stop = line.conveyor.settle_ms / 1000 + lead + marking
        rate, most, fastest = 1 / (pitch / speed + stop), 1 / stop, math.inf
    workers = max(math.ceil(rate * latency / _BUSIEST), 1)
    return Plan(distance, 60 * rate, 60 * max(most, 0), max(fastest, 0), workers, tuple(problems))
