"""The stream of state changes, read once and shared by everything in this process that waits on it."""

from __future__ import annotations

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Iterator

from workers.jobs.presence import BEAT_S
from workers.jobs.store import Event, JobStore


class JobEvents:
    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._seen: str | None = None
        self._ended: deque[str] = deque(maxlen=256)
        self.listeners: list[Callable[[Event], object]] = []

    def poll(self) -> None:
        """Wait briefly for changes and pass them on."""
        if self._seen is None:
            self._seen = self._store.last_event()
        for event in self._store.events(self._seen, BEAT_S):
            self._seen = event.id
            if event.state.ended:
                self._ended.append(event.job)
            for listener in list(self.listeners):
                listener(event)

    def has_ended(self, job_id: str) -> bool:
        """Whether it is among the last jobs to end. This closes the gap before a `signal` begins."""
        return job_id in self._ended

    @contextlib.contextmanager
    def signal(self, wanted: Callable[[Event], bool]) -> Iterator[asyncio.Event]:
        """A flag that rises at each wanted event while the block runs."""
        loop, flag = asyncio.get_running_loop(), asyncio.Event()

        def listen(event: Event) -> None:
            if wanted(event):
                loop.call_soon_threadsafe(flag.set)

        self.listeners.append(listen)
        try:
            yield flag
        finally:
            self.listeners.remove(listen)
