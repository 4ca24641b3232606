"""The windows in which the gate lets a part pass. Outside them it rejects whatever is there, seen or not."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from curvemark.config.conveyor import Conveyor
from workers.controller.signals import Window
from workers.controller.tracking.decisions import Decision, NotePushedOff
from workers.controller.tracking.part_detector import PartDetector
from workers.controller.tracking.parts import Phase, TrackedPart
from workers.controller.tracking.stretch import Stretch
from workers.jobs.job import Problem

_ABREAST_MM = 2.0  # parts that overlap by more than this along the belt lie abreast
_GUARD_MM = 10.0  # the doubt about where a part's middle is when the PLC decides on it
_EARLY_S = 0.05  # over empty belt a window opens this much early, for the signal to reach the PLC
_OWN_SHARE_MM = 15.0  # how far past its middle a part needs the signal


class _Obstacle(NamedTuple):
    """Something that must not pass, as things stand."""

    stretch: Stretch
    first_middle: float  #: the place at which the PLC first decides on it
    is_on_course: bool  #: its mark is ready, under way or just made


@dataclass(frozen=True, eq=False)
class Gate:
    """The gate, and all that is coming towards it."""

    conveyor: Conveyor
    parts: list[TrackedPart]
    detector: PartDetector | None  #: None on a line without a camera
    speed: float  #: the belt's, or the one at which it would start
    unseen_mm: float  #: how far the belt may be beyond its count

    def windows(self, passing: list[TrackedPart]) -> tuple[Window, ...]:
        """A window for each of these marked parts, unless it lies abreast of something that must not pass."""
        if not passing:
            return ()
        obstacles = self._obstacles(passing)
        alone = [part.stretch for part in passing if not _is_abreast(part.stretch, obstacles)]
        windows = [self._window(stretch, obstacles) for stretch in alone]
        return tuple(sorted(window for window in windows if window.opens < window.closes))

    def note_pushed_off(self, belt_position: float) -> list[Decision]:
        """Say in its record why a marked part that has just reached the gate is pushed off all the same."""
        marked = [part for part in self.parts if part.phase == Phase.MARKED]
        products = [part for part in marked if not part.job.is_trial]
        decisions: list[Decision] = []
        for part in marked:
            if part.has_met_gate or belt_position < part.stretch.middle + self.conveyor.reject_mm:
                continue
            part.has_met_gate = True
            if part.job.is_trial:
                problem = Problem(code="trial_part", message="a trial part is pushed off for a person to look at")
                decisions.append(NotePushedOff(part.job.id, problem))
            elif _is_abreast(part.stretch, self._obstacles(products)):
                problem = Problem(code="parts_abreast", message="it lay abreast of a part that was not marked")
                decisions.append(NotePushedOff(part.job.id, problem))
        return decisions

    def _obstacles(self, passing: list[TrackedPart]) -> list[_Obstacle]:
        """All else that is known to be on the belt: what the camera has seen, and what only a trigger has."""
        on_course = [part for part in self.parts if self._is_on_course(part)]
        obstacles = []
        for part in self.parts:
            camera_knows_better = part.detection is not None or (part.is_matched and part.job.is_scanned)
            if part.job.marks and not camera_knows_better and part not in passing:
                obstacles.append(_Obstacle(part.stretch, part.stretch.middle, part in on_course))

        passing_detections = {part.detection for part in passing}
        detections_on_course = {part.detection for part in on_course}
        for detection in self.detector.detections if self.detector else []:
            if detection not in passing_detections:
                is_on_course = detection in detections_on_course
                obstacles.append(_Obstacle(detection.stretch, detection.first_middle, is_on_course))
        return obstacles

    def _is_on_course(self, part: TrackedPart) -> bool:
        """A part may fail its read just before the gate, so no stale signal may reach one that has yet to be read."""
        if part.job.is_trial:
            return False
        if part.job.codes:
            return part.phase == Phase.MARKED
        return part.is_ready or part.phase in (Phase.ORDERED, Phase.MARKED)

    def _window(self, part: Stretch, obstacles: list[_Obstacle]) -> Window:
        ahead = [obstacle for obstacle in obstacles if obstacle.stretch.middle < part.middle]
        behind = [obstacle for obstacle in obstacles if obstacle.stretch.middle >= part.middle]
        opens = max([self._early_opening(part), *(obstacle.stretch.back for obstacle in ahead)])
        closes = min([part.back, *(obstacle.stretch.front for obstacle in behind)])
        if self.unseen_mm > 0:
            # The PLC's own count may be stuck too, so even the window must close before anything else can arrive.
            arrivals = [obstacle.first_middle - _GUARD_MM for obstacle in behind]
            closes = min(closes, min([self._first_unseen_middle(part), *arrivals]) - self.unseen_mm)

        last_safe_places = [self._last_safe_place(part, obstacle) for obstacle in behind]
        signal_closes = min(closes, self._last_safe_before_the_unseen(part), *last_safe_places)
        gate_x = self.conveyor.reject_mm
        return Window(opens + gate_x, closes + gate_x, signal_closes + gate_x)

    @property
    def _blind_travel(self) -> float:
        """A PLC that loses its link goes on obeying the last signal, over this travel, until its watchdog trips."""
        return self.speed * self.conveyor.watchdog_ms / 1000

    def _early_opening(self, part: Stretch) -> float:
        if self.detector is None:
            return part.front
        early = Stretch(part.front - self.speed * _EARLY_S, part.front)
        is_known_empty = not any(early.widened(_GUARD_MM).overlaps(gap) for gap in self.detector.unviewed())
        return early.front if is_known_empty else part.front

    def _last_safe_place(self, part: Stretch, obstacle: _Obstacle) -> float:
        """The last place at the gate for which a signal to pass cannot outlast the arrival of an obstacle's middle."""
        arrival = obstacle.first_middle - _GUARD_MM - self.unseen_mm
        last_safe = arrival - self._blind_travel
        if obstacle.is_on_course:
            # On a fast line the blind travel always reaches a part that has yet to be marked, so nothing would pass.
            return max(last_safe, min(part.middle + _OWN_SHARE_MM, arrival))
        return last_safe

    def _last_safe_before_the_unseen(self, part: Stretch) -> float:
        """The same, for a part that the camera may have missed. Without a camera, nothing could pass by that rule."""
        if self.detector is None:
            return math.inf
        return self._first_unseen_middle(part) - self.unseen_mm - self._blind_travel

    def _first_unseen_middle(self, part: Stretch) -> float:
        """The first place behind a part at which another's middle may lie unseen. One beside it would have shown."""
        right_behind = part.back + _GUARD_MM
        if self.detector is None:
            return right_behind
        gaps_behind = [gap for gap in self.detector.unviewed() if gap.back > part.back]
        return min((max(gap.front, right_behind) for gap in gaps_behind), default=math.inf)


def _is_abreast(part: Stretch, obstacles: list[_Obstacle]) -> bool:
    """Whether the gate cannot push off an obstacle without pushing off this part too."""
    core = part.widened(-_ABREAST_MM)
    return any(core.overlaps(obstacle.stretch) for obstacle in obstacles)
