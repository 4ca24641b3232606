"""When the first request for each part reached the API.

A part without a latched count is placed on the belt by that time. A request that has to be sent again comes later,
when the next part may be at the trigger.
"""

from __future__ import annotations

import contextlib
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from curvemark import CurvemarkError
from service.replies.refusal import is_passing

_KEPT_S = 60.0  # after a part's last attempt
_MOST_PARTS = 10_000


class _Attempts(NamedTuple):
    first_arrival: float  #: in seconds since 1970
    last_noted: float  #: by the monotonic clock


class Arrivals:
    """Remembers the parts whose requests are under way, or are likely to be sent again."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._monotonic = monotonic
        self._lock = threading.Lock()
        self._attempts: OrderedDict[str, _Attempts] = OrderedDict()  # by part id; the longest silent comes first

    def note(self, part_id: str, arrived_at: float) -> float:
        """Note a request's arrival, and return that of the part's first request. Both are in seconds since 1970."""
        with self._lock:
            now = self._monotonic()
            self._forget_before(now - _KEPT_S)
            earlier = self._attempts.pop(part_id, None)
            first_arrival = arrived_at if earlier is None else min(earlier.first_arrival, arrived_at)
            self._attempts[part_id] = _Attempts(first_arrival, now)
            if len(self._attempts) > _MOST_PARTS:
                self._attempts.popitem(last=False)
        return first_arrival

    @contextlib.contextmanager
    def attempt(self, part_id: str, arrived_at: float) -> Iterator[float]:
        """Give a block that submits the part's job its first arrival.

        The part is forgotten once it has a job, or once it is refused for a reason that waiting does not cure.
        """
        try:
            yield self.note(part_id, arrived_at)
        except CurvemarkError as error:
            if not is_passing(error):
                self._forget(part_id)
            raise
        self._forget(part_id)

    def _forget(self, part_id: str) -> None:
        with self._lock:
            self._attempts.pop(part_id, None)

    def _forget_before(self, moment: float) -> None:
        while self._attempts:
            oldest = next(iter(self._attempts.values()))
            if oldest.last_noted >= moment:
                return
            self._attempts.popitem(last=False)
