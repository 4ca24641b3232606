"""All that the tracker and the fixture have the shell do. Those that change a job are carried out in their order."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from hardware.stations.base import Receipt
from workers.controller.tracking.events import Outline
from workers.jobs.job import Problem, ReadBack, State


@dataclass(frozen=True)
class RequestJob:
    """Post a job for a part that the camera has found, as a PLC would."""

    part_id: str


@dataclass(frozen=True)
class StartScan:
    """Record that a job waits for the camera."""

    job_id: str


class MovedOutline(NamedTuple):
    """One view of a part, and how far the part travels from there to the field's centre."""

    outline: Outline
    travel_mm: float


@dataclass(frozen=True)
class HandOver:
    """Fuse a part's views into its job's scan, and wake a worker."""

    job_id: str
    views: tuple[MovedOutline, ...]
    place: float | None = None  #: None in a fixture


@dataclass(frozen=True)
class RecordPlace:
    """Record where on the belt a job's part is."""

    job_id: str
    place: float


@dataclass(frozen=True)
class EndJob:
    """End a job that has not reached the station. A worker's late result is then ignored."""

    job_id: str
    problem: Problem
    state: State = State.REJECTED


@dataclass(frozen=True)
class Fire:
    """Aim a job's vectors, record the job as `marking`, and send them to the station, once.

    Exactly one `StationAnswered` follows. No other order is given before it.
    """

    job_id: str
    part_id: str
    number: int  #: tells this order from an earlier one for the same job, which the station did not carry out
    offset_mm: float = 0.0  #: how far the part is past the field's centre when the mark starts
    speed: float = 0.0
    start_at: float | None = None  #: None for a part that stands still
    start_count: int | None = None
    expires: float = math.inf
    late_mm: float = 0.0  #: how far past its best place the mark starts
    neighbours: tuple[str, ...] = ()  #: the jobs whose marked parts lie within the beam's reach


@dataclass(frozen=True)
class RecordOutcome:
    """Move a job on from `marking`: to `reading` or its end, or back to `ready` if the laser has not fired."""

    order: Fire
    state: State
    problem: Problem | None = None
    receipt: Receipt | None = None
    read_back: ReadBack | None = None  #: only to say that the line's reader has nothing to read


@dataclass(frozen=True)
class TriggerReader:
    """Have the reader look for a mark's codes. Exactly one `ReaderAnswered` follows, and no other trigger before it."""

    job_id: str
    count: int  #: of the codes


@dataclass(frozen=True)
class RecordRead:
    """End a job that is `reading`, as done or as uncertain."""

    job_id: str
    state: State
    read_back: ReadBack | None = None
    problem: Problem | None = None
    pushed_off: Problem | None = None


@dataclass(frozen=True)
class Abandon:
    """Make a job uncertain that an earlier controller left at the station, or on its way to the reader."""

    job_id: str


@dataclass(frozen=True)
class Revoke:
    """Make a job uncertain that was recorded as done."""

    job_id: str
    problem: Problem


@dataclass(frozen=True)
class NotePushedOff:
    """Add to the record of a well marked part why the gate does not let it pass."""

    job_id: str
    problem: Problem


_Ending = EndJob | RecordOutcome | RecordRead | Abandon
JobDecision = StartScan | HandOver | RecordPlace | _Ending | Revoke | NotePushedOff
Decision = JobDecision | RequestJob | Fire | TriggerReader
