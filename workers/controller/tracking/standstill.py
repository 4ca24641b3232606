"""A count that stands still: has the belt stopped, or has the count frozen?

The belt has stopped if it was told to, if it slowed down first, or if the camera sees its parts stand. Even then the
count may freeze during the standstill. So while the belt is free to run and nobody sees it stand, it may be moving.
"""

from __future__ import annotations

from dataclasses import dataclass

from hardware.belt.base import Belt, Motion

_REACTION_S = 0.4  # the PLC may take this long to start the belt
_WARNING_S = 0.15  # from a count's being read until the PLC obeys what follows from it
_TELLING_VIEW_S = 0.1  # a view from this long into a standstill would show a belt that has run on


@dataclass(eq=False)
class _Standstill:
    since: float
    vouched_until: float  #: the camera has seen the belt stand until then
    is_explained: bool
    unseen_s: float  #: for how long the belt has been free to run since `vouched_until`
    is_free: bool = False  #: whether it is free to run now
    is_over: bool = False  #: the count moves again, and the standstill has yet to be judged


class StandstillWatch:
    """Follows the belt's present or last standstill."""

    def __init__(self, belt: Belt) -> None:
        self._belt = belt
        self._standstill: _Standstill | None = None
        self._updated = 0.0

    @property
    def is_in_doubt(self) -> bool:
        """Whether the count has stopped dead for no known reason, and no witness has seen the belt stand."""
        return self._standstill is not None and not self._standstill.is_explained

    @property
    def unseen_mm(self) -> float:
        """How far the belt may have run beyond its count."""
        if self._standstill is None:
            return 0.0
        # A count that has stopped dead leaves the belt at full speed, so the time to tell the PLC counts too.
        warning_s = _WARNING_S if self.is_in_doubt else 0.0
        return (self._standstill.unseen_s + warning_s) * self._belt.cruise_speed

    @property
    def unseen_speed(self) -> float:
        """How fast `unseen_mm` grows."""
        is_growing = self._standstill is not None and self._standstill.is_free
        return self._belt.cruise_speed if is_growing else 0.0

    def update(self, now: float, motion: Motion, is_free: bool) -> float | None:
        """`is_free` is whether the signals let the belt run. If the count has lost travel, returns since when."""
        elapsed = now - self._updated
        self._updated = now
        standstill = self._standstill
        if standstill is None:
            if motion.still_s > 0:
                self._standstill = self._begin(now, motion, is_free)
            return None

        if motion.still_s == 0 or standstill.is_over:
            return self._judge(standstill)
        standstill.is_free = is_free
        if is_free:
            standstill.unseen_s += elapsed
        return None

    def vouch(self, since: float, until: float, now: float) -> None:
        """Hear from the camera that the count was sound between two times."""
        standstill = self._standstill
        if standstill is None or since > standstill.vouched_until or until < standstill.since + _TELLING_VIEW_S:
            return
        standstill.vouched_until = until
        standstill.is_explained = True
        standstill.unseen_s = min(standstill.unseen_s, now - until)

    def forget(self) -> None:
        self._standstill = None

    def _begin(self, now: float, motion: Motion, is_free: bool) -> _Standstill:
        since = now - motion.still_s
        is_explained = not is_free or self._belt.stopped_gently()
        return _Standstill(since, since, is_explained, unseen_s=motion.still_s if is_free else 0.0, is_free=is_free)

    def _judge(self, standstill: _Standstill) -> float | None:
        """A count that thaws starts at full speed."""
        standstill.is_over = True
        standstill.is_free = False
        started_gently = self._belt.started_gently()
        if started_gently is None:
            return None
        self._standstill = None
        may_have_thawed = standstill.unseen_s > _REACTION_S and not started_gently
        if may_have_thawed or not standstill.is_explained:
            return standstill.vouched_until
        return None
