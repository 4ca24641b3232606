"""Read-back: each marked part is read on its way to the gate, and its job ends only then.

A read proves that these codes lay in the reader's view. It does not show where they lie on the part, nor that the rest
of the mark is there, nor that no other ink is. So it adds to the controller's own judgement, and never overrules it.
"""

from __future__ import annotations

from curvemark import Line
from curvemark.config.reader import Reader
from hardware.belt.base import Motion
from workers.controller.status import Health
from workers.controller.tracking.code_texts import compare
from workers.controller.tracking.decisions import Decision, RecordRead, TriggerReader
from workers.controller.tracking.events import ReaderAnswered, ReaderChecked
from workers.controller.tracking.parts import Phase, Read, TrackedPart
from workers.controller.tracking.stretch import Stretch
from workers.jobs.job import Problem, ReadBack, State

_PLACE_DOUBT_MM = 5.0  # how far the reader's view may lie from where the count and line.toml put it
_FAILURES_FOR_ALARM = 3  # in a row
_QUOTED_CHARACTERS = 80  # of a code, in a message


class Verifier:
    """Triggers the reader, for one part at a time, and judges what it answers."""

    def __init__(self, line: Line) -> None:
        assert line.reader.x_mm is not None
        self._reader = line.reader
        self._reader_x = line.reader.x_mm
        self._gate_x = line.conveyor.reject_mm
        self._field_mm = line.head.field_mm
        self._lead_s = line.station.lead_ms / 1000
        self._pending: Read | None = None  # the one that the reader has yet to answer
        self._failures = 0  # how many of the last reads in a row were not good
        self._is_heard_of = False
        self._fault = ""  # why the reader last could not be used

    def health(self, cruise_speed: float) -> Health:
        if not self._is_heard_of:
            return Health(ok=False, message="no answer yet")
        if self._fault:
            return Health(ok=False, message=self._fault)
        if self._failures >= _FAILURES_FOR_ALARM:
            return Health(ok=False, message=f"the last {self._failures} parts did not read back")
        if self._reader_x + self._reader.travel_mm(cruise_speed) > self._gate_x:
            return Health(message="too near the gate for reader.timeout_ms at this speed")
        return Health()

    def hear(self, event: ReaderAnswered | ReaderChecked) -> None:
        """An answer goes to the read that was asked for, even if that part has been given up since."""
        self._is_heard_of = True
        self._fault = event.fault
        if isinstance(event, ReaderAnswered):
            assert self._pending is not None
            self._pending.answer = event
            self._pending = None

    def refuse_if_down(self, part: TrackedPart, motion: Motion) -> list[Decision]:
        """Give up the next part to be marked, once it is near, if the reader is down. Unmarked, it can be run again."""
        is_near = part.place - motion.position < self._field_mm + motion.speed * self._lead_s
        if not self._fault or not part.job.codes or not is_near:
            return []
        return part.give_up("reader_unavailable", f"it was left unmarked, because {self._fault}", State.FAILED)

    def advance(self, parts: list[TrackedPart], now: float, motion: Motion, unseen_mm: float) -> list[Decision]:
        """End the jobs whose reads are in or cannot come any more, and trigger the next read if it is due.

        `unseen_mm` is how far the belt may be beyond its count.
        """
        decisions = self._refuse_codeless(parts)
        for part in parts:
            read = part.read
            if read is not None and read.answer is not None and read.seen is None:
                read.seen = self._view_between(read.position, motion.position + unseen_mm)
                read.taken_at = now
            if part.phase == Phase.READING:
                decisions += self._conclude(part, parts, motion.position)
        return decisions + self._trigger_next(parts, motion.position)

    def _refuse_codeless(self, parts: list[TrackedPart]) -> list[Decision]:
        """Give up each ready part whose mark has nothing to read, unless line.toml lets such marks pass."""
        decisions: list[Decision] = []
        for part in parts:
            if part.is_ready and not part.job.codes and self._reader.without_code == "reject":
                decisions += part.give_up("no_code", "the mark has no code, so the line's reader cannot verify it")
        return decisions

    def _view_between(self, first_position: float, last_position: float) -> Stretch:
        """The places that the reader may have seen while the belt went from one position to another."""
        on_axis = Stretch(first_position - self._reader_x, last_position - self._reader_x)
        return on_axis.widened(self._reader.view_mm / 2 + _PLACE_DOUBT_MM)

    def _past_reader_mm(self, part: TrackedPart, position: float) -> float:
        """How far the middle of a part's mark has gone past the middle of the reader's view."""
        assert part.inked is not None
        return position - part.inked.middle - self._reader_x

    def _trigger_next(self, parts: list[TrackedPart], position: float) -> list[Decision]:
        """A part is read even while its station has yet to answer, because one that falls silent takes its time."""
        if self._pending is not None:
            return []
        fired_at = [part for part in parts if part.phase in (Phase.ORDERED, Phase.READING)]
        unread = [part for part in fired_at if part.job.codes and part.read is None]
        due = [part for part in unread if 0 <= self._past_reader_mm(part, position) <= self._reader.view_mm / 2]
        if not due:
            return []
        foremost = min(due, key=lambda part: part.place)
        self._pending = Read(position)
        foremost.read = self._pending
        return [TriggerReader(foremost.job.id, len(foremost.job.codes))]

    def _conclude(self, part: TrackedPart, parts: list[TrackedPart], position: float) -> list[Decision]:
        read = part.read
        has_met_gate = position >= part.stretch.middle + self._gate_x
        if read is None:
            if self._past_reader_mm(part, position) <= self._reader.view_mm / 2:
                return []
            return part.give_up("late_read", "the mark had left the reader's view before it could be triggered")
        if read.answer is None:
            if not has_met_gate:
                return []
            return part.give_up("late_read", "the part reached the gate before the reader had answered")
        if read.answer.fault:
            return part.give_up("reader_unavailable", read.answer.fault)

        result = compare(part.job.codes, read.answer.lines, self._reader)
        if result.verdict == "good" and _may_be_a_neighbours(part, parts, self._reader):
            result.verdict = "ambiguous_read"
        self._failures = 0 if result.verdict == "good" else self._failures + 1
        return [_end(part, result, has_met_gate)]


def _may_be_a_neighbours(part: TrackedPart, parts: list[TrackedPart], reader: Reader) -> bool:
    """Whether a mark that would give one of the texts read lay in the reader's view between trigger and answer.

    It need not be the same kind of code, since a reader may not say which kind it found.
    """
    read = part.read
    assert read is not None
    assert read.seen is not None
    assert read.answer is not None
    fired_at = [other for other in parts if other.was_fired_at or other.phase == Phase.ORDERED]
    in_view = [other for other in fired_at if other.inked is not None and other.inked.overlaps(read.seen)]
    results = [compare(other.job.codes, read.answer.lines, reader) for other in in_view if other is not part]
    return any(code.read is not None for result in results for code in result.codes)


def _end(part: TrackedPart, result: ReadBack, has_met_gate: bool) -> RecordRead:
    """A part that the laser has fired at is never `rejected`, since such a part may be run again."""
    job = part.job
    problem = part.doubt
    if result.verdict != "good":
        problem = problem or Problem(code=result.verdict, message=_why_not_good(result))
    elif problem is not None and job.ends_in_code:
        result.settled = problem
        problem = None
    elif problem is not None:
        message = f"{problem.message}; its codes read well, but the mark may have been cut off after them"
        problem = Problem(code=problem.code, message=message)

    if problem is not None:
        part.phase = Phase.OVER
        return RecordRead(job.id, State.UNCERTAIN, result, problem)
    part.phase = Phase.MARKED
    if not has_met_gate:
        return RecordRead(job.id, State.DONE, result)
    part.has_met_gate = True
    too_late = Problem(code="late_read", message="the part had reached the gate by the time that its mark was verified")
    return RecordRead(job.id, State.DONE, result, pushed_off=too_late)


def _why_not_good(result: ReadBack) -> str:
    if result.verdict == "ambiguous_read":
        return "a neighbour with the same code was in the reader's view, so the read may be that part's"
    if result.verdict == "wrong_read":
        return f"the reader read {_quoted(result.others[0])}, which is not one of this mark's codes"
    missing = [code for code in result.codes if code.read is None]
    if len(result.codes) == 1:
        return f"the reader did not find {_quoted(missing[0].marked)}"
    return f"the reader did not find {len(missing)} of {len(result.codes)} codes, such as {_quoted(missing[0].marked)}"


def _quoted(text: str) -> str:
    return repr(text[:_QUOTED_CHARACTERS])
