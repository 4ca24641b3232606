"""Which processes are alive, and which of them may drive the station.

RQ takes minutes to notice that a worker has died. A heartbeat that expires shows it in seconds.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import socket
import threading
from collections.abc import Callable, Iterator

from redis import Redis, RedisError

from workers.jobs.connection import PREFIX

HEARTBEAT_S = 0.5  # the time between two heartbeats
LIFE_S = 3.0  # a process counts as alive, and keeps its lease, for this long after a heartbeat
CAD_ONLY = ".cad"  # ends the name of a worker that takes no scans

# A registry is a sorted set of names. Each name's score is the time, by Redis's clock, at which it expires.
_REGISTRY_PRELUDE = """
local registry = KEYS[1]
local seconds, microseconds = unpack(redis.call('TIME'))
local now = seconds + microseconds / 1e6
"""

_HEARTBEAT = """
local name = ARGV[1]
local life_s = ARGV[2]

redis.call('ZREMRANGEBYSCORE', registry, '-inf', now)
redis.call('ZADD', registry, now + life_s, name)
"""

_LIST_ALIVE = """
return redis.call('ZRANGEBYSCORE', registry, now, '+inf')
"""

# The lease is a key that holds its holder's name, and expires. A second key keeps the last holder's name for ever.
# These are the answers to a request for the lease.
_REFUSED = 0
_TAKEN = 1
_RENEWED = 2  # nobody else has had it since the caller did

# Redis expires keys by the wall clock. When that steps back, a dead holder's lease must not last the longer for it.
_HOLD_LEASE = f"""
local lease = KEYS[1]
local last_holder = KEYS[2]
local caller = ARGV[1]
local life_ms = tonumber(ARGV[2])

local holder = redis.call('GET', lease)
if holder and holder ~= caller then
  if redis.call('PTTL', lease) > life_ms then
    redis.call('PEXPIRE', lease, life_ms)
  end
  return {_REFUSED}
end
redis.call('SET', lease, caller, 'PX', life_ms)
if redis.call('GET', last_holder) == caller then
  return {_RENEWED}
end
redis.call('SET', last_holder, caller)
return {_TAKEN}
"""

_RELEASE_LEASE = """
local lease = KEYS[1]
local caller = ARGV[1]

if redis.call('GET', lease) == caller then
  redis.call('DEL', lease)
end
"""


def process_name() -> str:
    """A name that no other process, and no later one, has."""
    return f"{socket.gethostname()}.{os.getpid()}.{secrets.token_hex(3)}"


class ProcessRegistry:
    """The live processes of one kind, which is "worker" or "controller"."""

    def __init__(self, redis: Redis, kind: str) -> None:
        self._redis = redis
        self._key = f"{PREFIX}alive:{kind}"
        self._heartbeat_script = redis.register_script(_REGISTRY_PRELUDE + _HEARTBEAT)
        self._alive_script = redis.register_script(_REGISTRY_PRELUDE + _LIST_ALIVE)
        self._life_s = LIFE_S

    def heartbeat(self, name: str) -> None:
        self._heartbeat_script(keys=[self._key], args=[name, self._life_s])

    @contextlib.contextmanager
    def excused(self, name: str, seconds: float) -> Iterator[None]:
        """Count as alive for `seconds` after each heartbeat, during a call that holds the GIL and so stops them."""
        self._life_s = seconds
        try:
            self.heartbeat(name)
            yield
        finally:
            self._life_s = LIFE_S

    def unregister(self, name: str) -> None:
        self._redis.zrem(self._key, name)

    def alive(self) -> set[str]:
        return {name.decode() for name in self._alive_script(keys=[self._key])}

    def ready_count(self) -> int:
        """How many workers are alive, or 0 if none of them takes scans."""
        names = self.alive()
        one_takes_scans = any(not name.endswith(CAD_ONLY) for name in names)
        return len(names) if one_takes_scans else 0


class Lease:
    """The right to drive the station. One process has it at a time, and loses it if it stops renewing it."""

    KEY = PREFIX + "lease:station"
    _LAST_HOLDER_KEY = KEY + ":last"

    def __init__(self, redis: Redis, holder: str) -> None:
        self.holder = holder
        self.held = False
        self.term = 0  #: stays the same only until another process has had the lease
        self._hold_script = redis.register_script(_HOLD_LEASE)
        self._release_script = redis.register_script(_RELEASE_LEASE)

    def hold(self) -> bool:
        """Take or renew the lease. Returns False if another process has it."""
        life_ms = int(1000 * LIFE_S)
        answer = self._hold_script(keys=[self.KEY, self._LAST_HOLDER_KEY], args=[self.holder, life_ms])
        if answer != _RENEWED:
            self.term += 1
        self.held = answer != _REFUSED
        return self.held

    def release(self) -> None:
        self._release_script(keys=[self.KEY], args=[self.holder])

    @property
    def proof(self) -> tuple[str, str]:
        """The lease's key and holder, which `JobStore.move` checks in the same atomic step as the move."""
        return self.KEY, self.holder


@contextlib.contextmanager
def beating(beat: Callable[[], object], farewell: Callable[[], object]) -> Iterator[None]:
    """Call `beat` at once and then every `HEARTBEAT_S` from a thread, and call `farewell` on the way out.

    The kernels release the GIL, so a correction does not delay the heartbeat.
    """
    stop = threading.Event()

    def keep_beating() -> None:
        while not stop.wait(HEARTBEAT_S):
            with contextlib.suppress(RedisError):
                beat()

    beat()
    thread = threading.Thread(target=keep_beating, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        with contextlib.suppress(RedisError):
            farewell()
