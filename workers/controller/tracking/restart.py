"""Starting a belt on the fly again, with parts near the laser.

A belt needs some travel to find its speed, and the station its lead. A part within that travel of the field would be
lost. So it is marked at rest: where it stands, or after one short run that brings it into the field.
"""

from __future__ import annotations

from hardware.belt.base import Belt, Motion
from workers.controller.tracking.parts import TrackedPart
from workers.controller.tracking.timing import Timing

_RESTART_MM = 250.0  # a restart is over after this travel
_BRAKING_MM = 10.0  # a part that is caught goes on by about this much


class Restart:
    """Catches at most one part at each restart, so that a line with parts close together still gets up to speed."""

    def __init__(self, timing: Timing, belt: Belt) -> None:
        self._timing = timing
        self._belt = belt
        self._stopped_at: float | None = None  # the belt's position at the stop, while a part may still be caught
        self._caught: TrackedPart | None = None

    def note_stop(self, motion: Motion) -> None:
        """The line is not running."""
        self._stopped_at = motion.position

    def spares(self, part: TrackedPart, motion: Motion) -> bool:
        """Whether a ready part is not to be ordered on the fly, because it is too late for that and can be caught."""
        if self._caught is not None:
            return True
        if self._stopped_at is None or motion.position > self._stopped_at + _RESTART_MM:
            return False
        assert part.job.profile is not None
        return self._timing.is_too_late(part.job.profile, motion.position - part.place, self._belt.cruise_speed)

    def brakes(self, ready: list[TrackedPart], motion: Motion) -> bool:
        """Whether the belt is being stopped again for one of the ready parts."""
        if motion.still_s > 0 or self._caught not in ready:
            self._caught = None
        if motion.still_s == 0 and self._caught is None:
            self._caught = next((part for part in ready if self._is_in_reach(part, motion)), None)
        if self._caught is None:
            return False
        self._stopped_at = None
        return True

    def _is_in_reach(self, part: TrackedPart, motion: Motion) -> bool:
        assert part.job.profile is not None
        offset_at_rest = motion.position - part.place + _BRAKING_MM
        return self.spares(part, motion) and self._timing.fits_at_rest(part.job.profile, offset_at_rest)
