"""Housekeeping in the background. Each chore has a thread of its own, so that a full disk cannot stall the others."""

from __future__ import annotations

import contextlib
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from redis import RedisError

from workers.jobs.presence import HEARTBEAT_S

_HEAVY_SHARE = 0.02  # of the time, which a heavy chore may take
_LONGEST_PAUSE_S = 600.0

log = logging.getLogger("curvemark.api")


class Chore(NamedTuple):
    """A piece of housekeeping that a background thread repeats."""

    run: Callable[[], object]
    pause_s: float  #: between two runs; 0 for a chore that itself waits for Redis to send something
    is_heavy: bool = False  #: whether a long run makes the next pause longer

    def pause_after(self, run_s: float) -> float:
        if not self.is_heavy:
            return self.pause_s
        return min(max(self.pause_s, run_s / _HEAVY_SHARE), _LONGEST_PAUSE_S)


@contextlib.contextmanager
def doing(chores: Sequence[Chore]) -> Iterator[None]:
    """Repeat the chores for as long as the block runs."""
    stop = threading.Event()
    threads = [threading.Thread(target=_repeat, args=(chore, stop), daemon=True) for chore in chores]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join(timeout=2 * HEARTBEAT_S)


def _repeat(chore: Chore, stop: threading.Event) -> None:
    """Run a chore until `stop` is set, whatever it raises. Of several failures in a row only the first is logged."""
    failing = False
    while not stop.is_set():
        started = time.monotonic()
        try:
            chore.run()
            failing = False
        except Exception as error:
            if not failing and not stop.is_set():
                expected = isinstance(error, RedisError | sqlite3.OperationalError | OSError)
                log.warning("housekeeping will keep trying after: %s", error, exc_info=not expected)
            failing = True
        stop.wait(HEARTBEAT_S if failing else chore.pause_after(time.monotonic() - started))
