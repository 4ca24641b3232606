"""The tracker's record of each job's part, and the one way to give a part up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

from curvemark import Line
from workers.controller.tracking.decisions import Decision, EndJob, RecordRead, Revoke
from workers.controller.tracking.events import JobChanged, ReaderAnswered
from workers.controller.tracking.part_detector import Detection
from workers.controller.tracking.stretch import Stretch
from workers.jobs.job import Problem, State

UNSEEN_RIM_MM = 5.0  # the camera does not see a part's steep rim
_UNKNOWN_LENGTH_MM = 40.0  # assumed for a part that the camera has not measured


class Phase(Enum):
    """How far a part has come. Only an order that was certainly not carried out takes it back a step."""

    WAITING = auto()
    ORDERED = auto()  # the station has its order, or the mark has yet to be judged
    READING = auto()  # the mark was judged, and the line's reader has yet to vouch for it
    MARKED = auto()  # the mark was judged to be whole and true
    OVER = auto()  # it gets no mark, or none that can be vouched for


@dataclass(eq=False)
class Read:
    """One trigger of the reader."""

    position: float  #: the belt's, at the trigger
    answer: ReaderAnswered | None = None
    seen: Stretch | None = None  #: all that the reader may have looked at for that answer
    taken_at: float = -math.inf  #: when that stretch was worked out


@dataclass(eq=False)
class TrackedPart:
    """A job and the place on the belt that it lays claim to."""

    job: JobChanged
    trigger_place: float
    is_sure: bool = True  #: False if the request may have been meant for another place
    earliest_place: float | None = None  #: without a count or a time, the first place that it may have been meant for
    phase: Phase = Phase.WAITING
    is_matched: bool = False  #: whether the camera has had its say
    detection: Detection | None = None
    late_orders: int = 0  #: how many of its orders the station turned down as too late
    was_fired_at: bool = False  #: whether the laser may have fired for its job
    spoiled: Problem | None = None  #: what went wrong while it was ordered
    waiting_since: float | None = None  #: when an indexed belt stopped for it
    has_met_gate: bool = False
    read: Read | None = None
    doubt: Problem | None = None  #: while it is being read, that its station fell silent

    @property
    def place(self) -> float:
        """The place that the job's vectors take for the field's centre: a scanned part's middle, or the trigger's."""
        if self.detection is not None and self.job.is_scanned:
            return self.detection.stretch.middle
        return self.trigger_place

    @property
    def stretch(self) -> Stretch:
        if self.detection is not None:
            return self.detection.stretch
        return Stretch.around(self.trigger_place, _UNKNOWN_LENGTH_MM)

    def greatest_stretch(self, line: Line) -> Stretch:
        """All that it may cover: with the rim that the camera misses, or at its longest if it was not measured."""
        if self.detection is None:
            return Stretch.around(self.trigger_place, line.conveyor.longest_part_mm)
        return self.detection.stretch.widened(UNSEEN_RIM_MM)

    @property
    def inked(self) -> Stretch | None:
        """The stretch that its mark is to cover, once that is known."""
        if self.job.profile is None:
            return None
        least_x, greatest_x = self.job.profile.span(0.0)
        return Stretch(self.place - greatest_x, self.place - least_x)

    @property
    def awaits_mark(self) -> bool:
        return self.job.marks and self.phase == Phase.WAITING

    @property
    def is_ready(self) -> bool:
        return self.awaits_mark and self.job.state == State.READY and self.job.profile is not None

    @property
    def may_pass_gate(self) -> bool:
        """A part passes only if this controller has judged its mark, and the job's record says so too."""
        return self.phase == Phase.MARKED and self.job.state == State.DONE and not self.job.is_trial

    def give_up(self, code: str, message: str, state: State = State.REJECTED) -> list[Decision]:
        """Make sure that the part does not pass and that its job does not stand as done, however far it has come."""
        problem = Problem(code=code, message=message)
        phase = self.phase
        if phase == Phase.ORDERED:
            self.spoiled = self.spoiled or problem
            return []
        self.phase = Phase.OVER
        if phase == Phase.WAITING:
            return [EndJob(self.job.id, problem, state)]
        if phase == Phase.READING:
            return [RecordRead(self.job.id, State.UNCERTAIN, problem=self.doubt or problem)]
        if phase == Phase.MARKED:
            return [Revoke(self.job.id, problem)]
        return []
