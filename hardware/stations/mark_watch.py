"""Seeing a mark begin and end, in a program that can only be asked whether it is busy."""

from __future__ import annotations

import math
import statistics
import time
from collections.abc import Callable

from curvemark.config.station import Station as StationSettings

_POLL_S = 0.01  # between two questions whether the mark has ended
_FIRST_POLL_S = 0.001  # between two questions whether it has begun; brief, so that a short mark is seen
_LONGEST_START_S = 1.0  # a mark that is too short to be seen is given this long to happen
_LEAST_SHARE_OF_MODEL = 0.5  # a real mark takes at least this share of its modelled time


class MarkTimeout(TimeoutError):
    """The program went on answering, but did not begin the mark or did not end it."""


class MarkWatch:
    """Follows one mark by asking whether it has finished. Make it just before the start is sent.

    A program says "finished" both before a mark and after it, so that answer counts only once it was seen to work.
    """

    def __init__(self, settings: StationSettings, modelled_s: float) -> None:
        self._settings = settings
        self._shortest_mark_s = _LEAST_SHARE_OF_MODEL * modelled_s
        self._started = time.monotonic()
        self._began_after_s = 0.0  # when the last question was put that still found the station idle

    def await_end(self, says_finished: Callable[[], bool]) -> bool:
        """Returns whether the mark is confirmed. It is not if it can have come and gone between two answers.

        Raises `MarkTimeout` if it does not begin, or does not end, within the station's timeout, and `RuntimeError`
        if it ends too soon to have been whole.
        """
        if not self._settings.busy_at_once and not self._await_work(says_finished):
            return False
        worked_s = self._await_finished(says_finished) - self._began_after_s
        if worked_s < self._shortest_mark_s:
            raise RuntimeError(
                f"the station worked for at most {worked_s:.2f} s, under half of the time that its pens give the mark; "
                "it was stopped, or [pen] is slower than the station"
            )
        return True

    def _await_work(self, says_finished: Callable[[], bool]) -> bool:
        """Returns True once the station works, and False once a mark that cannot be seen has had its time."""
        timeout_s = self._settings.timeout_s
        patience_s = min(_LONGEST_START_S, timeout_s)
        gaps_s: list[float] = []  # from the start to the first answer, and then from each answer to the next
        answered_s = 0.0
        while answered_s < patience_s:
            if self._has_begun(says_finished):
                return True
            elapsed_s = self._elapsed_s()
            gaps_s.append(elapsed_s - answered_s)
            answered_s = elapsed_s
            time.sleep(_FIRST_POLL_S)

        # The first gap is long if the program holds back its answer until it has marked. Of the others the usual one
        # counts, so that one stall of this machine does not excuse a mark that never began.
        blind_s = max(gaps_s[0], statistics.median(gaps_s))
        if self._shortest_mark_s <= blind_s:
            return False
        while not self._has_begun(says_finished):
            if self._elapsed_s() > timeout_s:
                raise MarkTimeout(f"the station was not seen to begin the mark within {timeout_s:g} s")
            time.sleep(_FIRST_POLL_S)
        return True

    def _has_begun(self, says_finished: Callable[[], bool]) -> bool:
        asked_s = self._elapsed_s()
        if not says_finished():
            return True
        self._began_after_s = asked_s
        return False

    def _await_finished(self, says_finished: Callable[[], bool]) -> float:
        """Ask until the station has finished, and return when it first said so after its last work.

        A program may work for a moment, as on its file, and be idle again before the mark. So it is asked for as long
        as the shortest mark would take.
        """
        timeout_s = self._settings.timeout_s
        earliest_s = min(self._began_after_s + self._shortest_mark_s, timeout_s)
        idle_since_s = math.inf
        while True:
            is_idle = says_finished()
            elapsed_s = self._elapsed_s()
            idle_since_s = min(idle_since_s, elapsed_s) if is_idle else math.inf
            if is_idle and elapsed_s >= earliest_s:
                return idle_since_s
            if elapsed_s > timeout_s:
                raise MarkTimeout(f"the station was still marking after {timeout_s:g} s")
            time.sleep(_POLL_S)

    def _elapsed_s(self) -> float:
        return time.monotonic() - self._started
