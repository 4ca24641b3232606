"""The stream of the jobs' state changes, read once and shared by everything in this process that waits on it."""

from __future__ import annotations

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Iterator

from workers.jobs.presence import HEARTBEAT_S
from workers.jobs.store import Event, JobStore

_ENDINGS_REMEMBERED = 256


class JobEvents:
    """Passes each change of a job's state from Redis to the listeners."""

    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._last_event_id: str | None = None
        self._recently_ended: deque[str] = deque(maxlen=_ENDINGS_REMEMBERED)
        self.listeners: list[Callable[[Event], object]] = []  #: called on the thread that polls

    def poll(self) -> None:
        """Wait briefly for changes and pass them on. The first call starts at the end of the stream."""
        if self._last_event_id is None:
            self._last_event_id = self._store.last_event()
        for event in self._store.events(self._last_event_id, HEARTBEAT_S):
            self._last_event_id = event.id
            if event.state.ended:
                self._recently_ended.append(event.job)
            for listener in list(self.listeners):  # a copy, since other threads add and remove listeners
                listener(event)

    def has_ended(self, job_id: str) -> bool:
        """Whether a job is among the last to end. A `signal` misses an ending that came just before it began."""
        return job_id in self._recently_ended

    @contextlib.contextmanager
    def signal(self, wanted: Callable[[Event], bool]) -> Iterator[asyncio.Event]:
        """Give a coroutine a flag to wait on. While the block runs, each wanted event sets it."""
        loop = asyncio.get_running_loop()
        flag = asyncio.Event()

        def listen(event: Event) -> None:
            if wanted(event):
                loop.call_soon_threadsafe(flag.set)

        self.listeners.append(listen)
        try:
            yield flag
        finally:
            self.listeners.remove(listen)
