"""Who is alive. RQ takes minutes to miss a worker; a heartbeat that expires takes seconds."""

from __future__ import annotations

import contextlib
import os
import secrets
import socket
import threading
from collections.abc import Callable, Iterator

from redis import Redis, RedisError

from workers.jobs.connection import PREFIX

BEAT_S = 0.5
LIFE_S = 3.0
CAD_ONLY = ".cad"  # ends the name of a worker that takes no scans

_RENEWED = 2
_BEAT = """
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
"""
_ALIVE = """
local clock = redis.call('TIME')
return redis.call('ZRANGEBYSCORE', KEYS[1], clock[1] + clock[2] / 1e6, '+inf')
"""
_HOLD = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return holder and 2 or 1
"""
_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"


def process_name() -> str:
    """A name that no other process, and no later one, has."""
    return f"{socket.gethostname()}.{os.getpid()}.{secrets.token_hex(3)}"


class ProcessRegistry:
    """The live processes of one kind."""

    def __init__(self, redis: Redis, kind: str) -> None:
        self._redis, self._key = redis, f"{PREFIX}alive:{kind}"
        self._beat, self._alive = redis.register_script(_BEAT), redis.register_script(_ALIVE)
        self._life = LIFE_S

    def heartbeat(self, name: str) -> None:
        self._beat([self._key], [name, self._life])

    @contextlib.contextmanager
    def excused(self, name: str, seconds: float) -> Iterator[None]:
        """Count as alive through a call that holds the GIL, and so stops the heartbeat."""
        self._life = seconds
        try:
            self.heartbeat(name)
            yield
        finally:
            self._life = LIFE_S

    def unregister(self, name: str) -> None:
        self._redis.zrem(self._key, name)

    def alive(self) -> set[str]:
        return {name.decode() for name in self._alive([self._key])}

    def ready(self) -> int:
        """How many workers are alive; none, unless one of them takes scans."""
        names = self.alive()
        return 0 if all(name.endswith(CAD_ONLY) for name in names) else len(names)


class Lease:
    """The right to drive the station. One process has it at a time, and loses it by falling silent."""

    KEY = PREFIX + "lease:station"

    def __init__(self, redis: Redis, holder: str) -> None:
        self.holder, self.held = holder, False
        self.term = 0  #: changes whenever another process may have had it since
        self._hold, self._release = redis.register_script(_HOLD), redis.register_script(_RELEASE)

    def hold(self) -> bool:
        """Take or renew it."""
        answer = self._hold([self.KEY], [self.holder, int(1000 * LIFE_S)])
        self.term += answer != _RENEWED
        self.held = bool(answer)
        return self.held

    def release(self) -> None:
        self._release([self.KEY], [self.holder])

    @property
    def proof(self) -> tuple[str, str]:
        """What `JobStore.move` checks in the same atomic step as the move."""
        return self.KEY, self.holder


@contextlib.contextmanager
def beating(beat: Callable[[], object], farewell: Callable[[], object]) -> Iterator[None]:
    """Call `beat` now and then from a thread. Kernels release the GIL, so work does not delay it."""
    stop = threading.Event()

    def run() -> None:
        while not stop.wait(BEAT_S):
            with contextlib.suppress(RedisError):
                beat()

    beat()
    thread = threading.Thread(target=run, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        with contextlib.suppress(RedisError):
            farewell()
