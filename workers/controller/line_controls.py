"""What operators and PLCs have set: the PackML state and the belt's speed."""

from __future__ import annotations

from typing import cast

from redis import Redis

from workers.controller.channels import STATE_CHANNEL
from workers.controller.packml import TRANSITIONS, LineCommand, LineState
from workers.jobs.connection import PREFIX

# A hash with the fields "state" and "speed". It outlives an upgrade, so its name never changes.
_KEY = PREFIX + "panel"
_FIRST_STATE = LineState.EXECUTE

# Answers 1 if the line was in one of the source states and has now changed, and otherwise 0.
_CHANGE_STATE = """
local controls = KEYS[1]
local first_state = ARGV[1]
local target_state = ARGV[2]
local channel = ARGV[3]
local source_states = {unpack(ARGV, 4)}

local state = redis.call('HGET', controls, 'state') or first_state
for _, source_state in ipairs(source_states) do
  if state == source_state then
    redis.call('HSET', controls, 'state', target_state)
    redis.call('PUBLISH', channel, target_state)
    return 1
  end
end
return 0
"""


class LineControls:
    """The controls live in Redis. A new line is in Execute, and after that it keeps its state through restarts."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._change_state_script = redis.register_script(_CHANGE_STATE)

    def state(self) -> LineState:
        stored = self._get("state")
        return LineState(int(stored)) if stored else _FIRST_STATE

    def command(self, command: LineCommand) -> bool:
        """Obey a command in one atomic step. Returns False if the present state does not take it."""
        transition = TRANSITIONS[command]
        sources = [int(state) for state in transition.sources]
        arguments: list[int | str] = [int(_FIRST_STATE), int(transition.target), STATE_CHANNEL, *sources]
        changed = self._change_state_script(keys=[_KEY], args=arguments)
        return bool(changed)

    def recipe_of_format_1(self) -> str | None:
        """The recipe that was chosen for the line before its database had changeovers."""
        return self._get("recipe")

    def speed(self) -> float | None:
        """The belt's speed in mm/s as the PLC last reported it, on a line that tracks by time."""
        stored = self._get("speed")
        return None if stored is None else float(stored)

    def set_speed(self, speed_mm_s: float) -> None:
        self._redis.hset(_KEY, "speed", repr(speed_mm_s))

    def _get(self, field: str) -> str | None:
        value = cast(bytes | None, self._redis.hget(_KEY, field))
        return None if value is None else value.decode()
