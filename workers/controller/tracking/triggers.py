"""From a job's trigger to a place on the belt."""

from __future__ import annotations

import math

from curvemark import Line
from hardware.belt.base import Belt, Motion, counts_between
from workers.controller.tracking.events import JobChanged
from workers.controller.tracking.parts import TrackedPart

_REPORT_PATIENCE_S = 1.0  # how long a job waits for the belt's reports to cover its trigger
_FARTHEST_AHEAD_MM = 1000.0  # a latched count may lie this far ahead of the belt
_SAME_COUNT_MM = 1.0

# A job is prompt if its latched count is this near to the belt's: a fixed part, and the travel in a short time.
_PROMPT_MM = 5.0
_PROMPT_S = 0.3


class TriggerLost(Exception):
    """Nobody can say where a job's part is."""


class Triggers:
    """Places each new job, by what is known of the belt since its positions were last lost."""

    def __init__(self, line: Line, belt: Belt) -> None:
        self._line = line
        self._belt = belt
        self._sound_from = math.inf  # the belt's first position since then
        self._sound_since = math.inf
        self._count_before_jump: int | None = None

    def start_afresh(self, count_before_jump: int | None = None) -> None:
        """Trust no trigger from before the next `note_motion`."""
        self._sound_from = math.inf
        self._sound_since = math.inf
        if count_before_jump is not None:
            self._count_before_jump = count_before_jump

    def note_motion(self, now: float, motion: Motion) -> None:
        if self._sound_since == math.inf:
            self._sound_from = motion.position
            self._sound_since = now
        if motion.position > self._sound_from + self._line_length():
            self._count_before_jump = None  # any part that was latched before it has left the line

    def place(self, job: JobChanged, now: float, motion: Motion | None) -> TrackedPart | None:
        """The job's part, or None if the belt's reports may yet tell where it is. Raises `TriggerLost`."""
        if job.is_inherited:
            raise TriggerLost("the controller restarted, so nobody knows where this part is")
        part = None
        if motion is not None:
            latched = None if job.count is None else self._belt.position_of(job.count)
            part = self._by_time(job, now) if latched is None else self._by_count(job, latched, motion)
        if part is None and now > job.arrived + _REPORT_PATIENCE_S:
            raise TriggerLost("the belt's position at the trigger is not known")
        return part

    def is_from_before_jump(self, part: TrackedPart, motion: Motion) -> bool:
        """Whether a job that has just been placed was probably latched before the count jumped."""
        if not self._may_be_from_before_jump(part.job):
            return False
        return not _is_prompt(part.trigger_place + self._line.trigger_x_mm, motion)

    def _by_count(self, job: JobChanged, latched: float, motion: Motion) -> TrackedPart:
        if latched < self._sound_from - _SAME_COUNT_MM:
            raise TriggerLost("the part was triggered before the belt's position was last lost")
        if latched > motion.position + _FARTHEST_AHEAD_MM:
            raise TriggerLost("the job's encoder count lies far ahead of the belt")
        is_sure = not self._may_be_from_before_jump(job)
        return TrackedPart(job, latched - self._line.trigger_x_mm, is_sure)

    def _by_time(self, job: JobChanged, now: float) -> TrackedPart | None:
        """Place a job by its own time or, failing that, by its arrival. A request can be late, so that is not sure."""
        time = job.arrived if job.triggered is None else job.triggered
        if time < self._sound_since:
            raise TriggerLost("the part was triggered before the belt's position was last lost")
        if time > self._belt.settled_until(now):
            return None
        fix = self._belt.locate(time)
        position = self._belt.rough_position(time) if fix is None else fix.position
        if position is None:
            return None
        part = TrackedPart(job, position - self._line.trigger_x_mm)
        if job.triggered is not None:
            return part

        earliest = time - self._line.conveyor.request_delay_s
        if self._belt.silent_until > earliest and not job.is_scanned:
            raise TriggerLost("the job has no latched count, and may have been held up with the belt's reports")
        earliest_position = self._belt.rough_position(earliest)
        if earliest_position is None:
            earliest_position = position - self._belt.cruise_speed * self._line.conveyor.request_delay_s
        part.is_sure = False
        part.earliest_place = earliest_position - self._line.trigger_x_mm
        return part

    def _may_be_from_before_jump(self, job: JobChanged) -> bool:
        """Whether the encoder also showed this job's count shortly before it jumped."""
        if job.count is None or self._count_before_jump is None:
            return False
        before_jump_mm = counts_between(job.count, self._count_before_jump) / self._line.conveyor.counts_per_mm
        unreported_mm = _PROMPT_MM + self._belt.cruise_speed * _PROMPT_S
        return -unreported_mm <= before_jump_mm <= self._line_length()

    def _line_length(self) -> float:
        return self._line.conveyor.reject_mm - self._line.trigger_x_mm


def _is_prompt(latched: float, motion: Motion) -> bool:
    return abs(motion.position - latched) <= _PROMPT_MM + motion.speed * _PROMPT_S
