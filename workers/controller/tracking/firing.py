"""The one place that has the laser fired at a part on the belt. A correction may be repeated, but a mark never is.

A part is ordered again only if the station has said that it did not fire. If the outcome is not known, or the belt did
not do what the aim assumed, the job becomes `uncertain` and a person decides.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

from curvemark import Line
from hardware.belt.base import FRESH_S, Belt, Motion
from workers.controller.tracking.decisions import Decision, Fire, RecordOutcome
from workers.controller.tracking.events import Outcome, StationAnswered
from workers.controller.tracking.parts import Phase, TrackedPart
from workers.controller.tracking.shot import Shot, Verdict, field_reach
from workers.controller.tracking.stretch import Stretch
from workers.controller.tracking.timing import Timing
from workers.jobs.job import Problem, ReadBack, State

_MOST_LATE_ORDERS = 3  # for one part
_REPORT_PATIENCE_S = 2.0  # how long after a mark its job waits for the belt's reports


class Firing:
    """Gives the orders, one at a time, and follows each until it is judged."""

    def __init__(self, line: Line, belt: Belt) -> None:
        self._line = line
        self._belt = belt
        self._numbers = itertools.count(1)
        self.timing = Timing(line, belt)
        self.shots: list[Shot] = []  #: those that are not judged yet, oldest first
        self.scorched: list[Stretch] = []  #: where a stray beam may have landed
        self.quiet_since = -math.inf  #: when the last judged mark was over
        self._sure_position = -math.inf  # one that the belt has certainly reached
        self._adrift_from: float | None = None  # the belt's first new position, while a shot is adrift

    def station_is_free(self, now: float) -> bool:
        return all(shot.over_at <= now for shot in self.shots)

    def order(self, part: TrackedPart, others: list[TrackedPart], now: float, motion: Motion) -> list[Decision]:
        """Order a ready part's mark if it is time to: at rest if the belt stands, and otherwise on the fly."""
        profile = part.job.profile
        assert profile is not None
        offset = motion.position - part.place
        blank = Fire(part.job.id, part.job.part_id, number=0)
        if motion.still_s > 0:
            order = self.timing.at_rest(blank, offset, now, motion)
        else:
            order = self.timing.on_the_fly(blank, profile, offset, now, motion)
        if order is None:
            return []

        shot = Shot(self._line, part, profile, order, now, start_position=part.place + order.offset_mm)
        marked = [other for other in others if other.phase in (Phase.MARKED, Phase.READING, Phase.ORDERED)]
        neighbours = tuple(other.job.id for other in marked if shot.may_reach(other, now, motion))
        shot.order = replace(order, number=next(self._numbers), neighbours=neighbours)
        part.phase = Phase.ORDERED
        self.shots.append(shot)
        return [shot.order]

    def take_answer(self, answer: StationAnswered, now: float) -> list[Decision]:
        shot = self.shots[-1]
        if answer.outcome in (Outcome.ACCEPTED, Outcome.UNKNOWN):
            shot.answer = answer
            shot.answered = now
            shot.part.was_fired_at = True
            return []
        self.shots.pop()
        return _after_no_fire(shot, answer)

    def set_adrift(self) -> None:
        """The belt's positions are lost, so no mark that is under way can be judged."""
        for shot in self.shots:
            shot.is_adrift = True
        self.scorched = []
        self._adrift_from = None

    def judge(self, now: float, motion: Motion | None) -> list[Decision]:
        """Record the outcome of each mark that is over, as soon as the belt's reports cover it."""
        if motion is not None and self._adrift_from is None:
            self._adrift_from = motion.position
        if motion is not None:
            # The present position may have been carried forward from a report that is only just fresh.
            self._sure_position = motion.position - motion.speed * FRESH_S
        decisions: list[Decision] = []
        for shot in [shot for shot in self.shots if shot.over_at <= now]:
            verdict = self._verdict_adrift(motion) if shot.is_adrift else shot.judge(self._belt)
            if verdict is not None:
                decisions += _record(shot, verdict.problem)
                self._close(shot, verdict)
            elif now > shot.over_at + _REPORT_PATIENCE_S and not shot.is_recorded:
                # The shot stays, because later reports may yet show that it touched a part behind it.
                self.scorched += shot.reach_if_belt_stood(self._sure_position)
                decisions += _record(shot, Problem(code="belt_changed", message="the encoder fell silent in mid-mark"))
        return decisions

    def _verdict_adrift(self, motion: Motion | None) -> Verdict | None:
        if motion is None:
            return None
        assert self._adrift_from is not None
        swept = Stretch(self._adrift_from, motion.position).widened(field_reach(self._line))
        return Verdict(Problem(code="tracking_lost", message="the belt's position was lost in mid-mark"), swept)

    def _close(self, shot: Shot, verdict: Verdict) -> None:
        self.shots.remove(shot)
        self.quiet_since = max(self.quiet_since, shot.over_at)
        if verdict.scorched is not None:
            self.scorched.append(verdict.scorched)


def _record(shot: Shot, doubt: Problem | None) -> list[Decision]:
    """Record a mark as done, or as due to be read, unless there is a doubt that no read can settle."""
    assert shot.answer is not None
    if shot.is_recorded:
        return []
    shot.is_recorded = True
    part = shot.part
    problem = shot.answer.problem or part.spoiled or doubt
    is_only_unconfirmed = shot.answer.fell_silent and part.spoiled is None and doubt is None
    if part.job.codes and (problem is None or is_only_unconfirmed):
        part.phase = Phase.READING
        part.doubt = problem
        return [RecordOutcome(shot.order, State.READING, receipt=shot.answer.receipt)]
    if problem is not None:
        part.phase = Phase.OVER
        return [RecordOutcome(shot.order, State.UNCERTAIN, problem, shot.answer.receipt)]
    part.phase = Phase.MARKED
    unverified = ReadBack(verdict="no_code") if shot.line.reader.is_fitted else None
    return [RecordOutcome(shot.order, State.DONE, receipt=shot.answer.receipt, read_back=unverified)]


def _after_no_fire(shot: Shot, answer: StationAnswered) -> list[Decision]:
    """The part is unmarked, so it either waits for another order or is given up."""
    part = shot.part
    if answer.outcome == Outcome.REFUSED:
        part.phase = Phase.OVER
        return [RecordOutcome(shot.order, State.FAILED, answer.problem)]

    part.phase = Phase.WAITING
    part.read = None
    decisions: list[Decision] = [RecordOutcome(shot.order, State.READY)]
    if answer.outcome == Outcome.TOO_LATE:
        part.late_orders += 1
    is_hopeless = answer.outcome == Outcome.UNREACHABLE or part.late_orders == _MOST_LATE_ORDERS
    problem = part.spoiled or (answer.problem if is_hopeless else None)
    if problem is not None:
        decisions += part.give_up(problem.code, problem.message)
    return decisions
