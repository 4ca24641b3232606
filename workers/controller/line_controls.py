"""What operators and PLCs have set: the PackML state, the current recipe, and the belt's speed."""

from __future__ import annotations

from typing import cast

from redis import Redis

from workers.controller.packml import TRANSITIONS, LineCommand, LineState
from workers.jobs.connection import PREFIX

_KEY = PREFIX + "panel"
_SWITCH = """
local state = redis.call('HGET', KEYS[1], 'state') or ARGV[1]
for k = 3, #ARGV do
  if state == ARGV[k] then redis.call('HSET', KEYS[1], 'state', ARGV[2]) return 1 end
end
return 0
"""


class LineControls:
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
