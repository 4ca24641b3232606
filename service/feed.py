"""The stream of state changes, read once and shared by everything in this process that waits on it."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Iterator

from workers.presence import BEAT_S
from workers.store import Event, JobStore


class Feed:
    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._seen: str | None = None
        self.listeners: list[Callable[[Event], object]] = []

    def poll(self) -> None:
        """Wait briefly for changes and pass them on."""
        if self._seen is None:
            self._seen = self._store.last_event()
        for event in self._store.events(self._seen, BEAT_S):
            self._seen = event.id
            for listener in list(self.listeners):
                listener(event)

    @contextlib.contextmanager
    def ending(self, job_id: str) -> Iterator[asyncio.Event]:
        """A flag that rises if the job ends while the block runs."""
        loop, flag = asyncio.get_running_loop(), asyncio.Event()

        def listen(event: Event) -> None:
            if event.job == job_id and event.state.ended:
                loop.call_soon_threadsafe(flag.set)

        self.listeners.append(listen)
        try:
            yield flag
        finally:
            self.listeners.remove(listen)
