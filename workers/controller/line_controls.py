"""What operators and PLCs have set: the PackML state, the current recipe, and the belt's speed."""

from __future__ import annotations

from enum import IntEnum
from typing import cast

from redis import Redis

from workers.jobs.connection import PREFIX

_KEY = PREFIX + "panel"
_SWITCH = """
local state = redis.call('HGET', KEYS[1], 'state') or ARGV[1]
for k = 3, #ARGV do
  if state == ARGV[k] then redis.call('HSET', KEYS[1], 'state', ARGV[2]) return 1 end
end
return 0
"""


class LineState(IntEnum):
    """PackML's numbers. The controller's acting states last only as long as the mark in progress."""

    STOPPED = 2
    IDLE = 4
    SUSPENDED = 5
    EXECUTE = 6
    STOPPING = 7
    ABORTING = 8
    ABORTED = 9
    HOLDING = 10
    HELD = 11
    SUSPENDING = 13


class LineCommand(IntEnum):
    RESET = 1
    START = 2
    STOP = 3
    HOLD = 4
    UNHOLD = 5
    SUSPEND = 6
    UNSUSPEND = 7
    ABORT = 8
    CLEAR = 9


_S, _C = LineState, LineCommand
_RUNNING = (_S.IDLE, _S.EXECUTE, _S.HELD, _S.SUSPENDED)
TRANSITIONS: dict[LineCommand, tuple[tuple[LineState, ...], LineState]] = {
    _C.RESET: ((_S.STOPPED,), _S.IDLE),
    _C.START: ((_S.IDLE,), _S.EXECUTE),
    _C.STOP: (_RUNNING, _S.STOPPED),
    _C.HOLD: ((_S.EXECUTE, _S.SUSPENDED), _S.HELD),
    _C.UNHOLD: ((_S.HELD,), _S.EXECUTE),
    _C.SUSPEND: ((_S.EXECUTE,), _S.SUSPENDED),
    _C.UNSUSPEND: ((_S.SUSPENDED,), _S.EXECUTE),
    _C.ABORT: ((*_RUNNING, _S.STOPPED), _S.ABORTED),
    _C.CLEAR: ((_S.ABORTED,), _S.STOPPED),
}
WHILE_MARKING = {_S.STOPPED: _S.STOPPING, _S.ABORTED: _S.ABORTING, _S.HELD: _S.HOLDING, _S.SUSPENDED: _S.SUSPENDING}


class Panel:
    """A new line is in Execute. After that it keeps its state through restarts."""

    def __init__(self, redis: Redis) -> None:
        self._redis, self._switch = redis, redis.register_script(_SWITCH)

    def state(self) -> LineState:
        return LineState(int(self.get("state") or LineState.EXECUTE))

    def command(self, command: LineCommand) -> bool:
        """False if the present state does not take it."""
        sources, target = TRANSITIONS[command]
        return bool(self._switch([_KEY], [int(state) for state in (LineState.EXECUTE, target, *sources)]))

    def get(self, key: str) -> str | None:
        value = cast(bytes | None, self._redis.hget(_KEY, key))
        return None if value is None else value.decode()

    def set(self, key: str, value: str) -> None:
        self._redis.hset(_KEY, key, value)
