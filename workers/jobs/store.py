"""Live jobs in Redis. Every change is one atomic compare-and-set, and goes onto a stream.

| Key | Holds |
|---|---|
| `curvemark:job:ID` | a hash: the spec, the state, and JSON results |
| `curvemark:vectors:ID`, `curvemark:scan:ID` | its attachments |
| `curvemark:parts` | part id to job id |
| `curvemark:in:STATE` | the jobs in a state, scored by when they were accepted |
| `curvemark:events` | a stream of state changes |
| `curvemark:evictions` | how often jobs have left for the archive |
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

from pydantic_core import to_json
from redis import Redis

from workers.jobs.connection import PREFIX
from workers.jobs.job import WAITING, Attachment, Job, Spec, State

EVENTS = PREFIX + "events"
_KEPT_EVENTS = 10_000

_PRELUDE = f"""
local function key(name) return '{PREFIX}' .. name end
local clock = redis.call('TIME')
local now = clock[1] .. '.' .. string.format('%06d', clock[2])
local function enter(id, state, part, accepted)
  redis.call('HSET', key('job:' .. id), 'state', state, 'at:' .. state, now)
  redis.call('ZADD', key('in:' .. state), accepted, id)
  redis.call('XADD', key('events'), 'MAXLEN', '~', {_KEPT_EVENTS}, '*', 'job', id, 'state', state, 'part_id', part)
end
"""

_CREATE = """
local id, part, spec, evictions, room = unpack(ARGV)
if redis.call('HEXISTS', key('parts'), part) == 1 then return 'stale' end
if (redis.call('GET', key('evictions')) or '0') ~= evictions then return 'stale' end
if redis.call('ZCARD', key('in:queued')) + redis.call('ZCARD', key('in:ready')) >= tonumber(room) then return 'full' end
redis.call('HSET', key('parts'), part, id)
redis.call('HSET', key('job:' .. id), 'spec', spec, 'part', part, 'at:accepted', now)
enter(id, 'queued', part, now)
return now
"""

_MOVE = """
local id, from, to, owner, lease, holder, kind, attachment = unpack(ARGV, 1, 8)
local job = key('job:' .. id)
local state, has, part, accepted = unpack(redis.call('HMGET', job, 'state', 'owner', 'part', 'at:accepted'))
if not (state and string.find(from, state, 1, true)) or (owner ~= '' and has ~= owner) then return nil end
if lease ~= '' and redis.call('GET', lease) ~= holder then return nil end
if #ARGV > 8 then redis.call('HSET', job, unpack(ARGV, 9)) end
if kind ~= '' then redis.call('SET', key(kind .. ':' .. id), attachment) end
if kind == 'scan' then redis.call('HSET', job, 'at:scanned', now) end
if to ~= '' and to ~= state then
  if to == 'correcting' then redis.call('HINCRBY', job, 'attempts', 1) end
  redis.call('ZREM', key('in:' .. state), id)
  enter(id, to, part, accepted)
end
return redis.call('HGETALL', job)
"""

_EVICT = """
for _, id in ipairs(ARGV) do
  local state, part = unpack(redis.call('HMGET', key('job:' .. id), 'state', 'part'))
  if state then
    redis.call('HDEL', key('parts'), part)
    redis.call('ZREM', key('in:' .. state), id)
    redis.call('DEL', key('job:' .. id), key('vectors:' .. id), key('scan:' .. id))
  end
end
redis.call('INCR', key('evictions'))
"""


class Full(Exception):
    """Too many jobs are waiting."""


@dataclass(frozen=True)
class Event:
    id: str
    job: str
    state: State
    part_id: str


class JobStore:
    def __init__(self, redis: Redis) -> None:
        self.redis = redis
        self._create, self._move, self._evict = (
            redis.register_script(_PRELUDE + script) for script in (_CREATE, _MOVE, _EVICT)
        )

    def look_up(self, part_id: str) -> tuple[int, str | None, int]:
        """How often jobs have left for the archive; the id of the part's job; and how many jobs wait."""
        pipe = self.redis.pipeline(transaction=False).get(PREFIX + "evictions").hget(PREFIX + "parts", part_id)  # type: ignore[union-attr]
        evictions, job_id, *waiting = pipe.zcard(PREFIX + "in:queued").zcard(PREFIX + "in:ready").execute()
        return int(evictions or 0), job_id and job_id.decode(), sum(waiting)

    def create(self, job_id: str, spec: Spec, evictions: int, room: int) -> Job | None:
        """Store a new job. None if the part has one after all, or may have.

        The caller does `look_up`, then looks in the archive, and passes the count of evictions. If jobs
        have left since, that look is stale and must be made again.
        """
        answer = self._create(args=[job_id, spec.part_id, spec.model_dump_json(), evictions, room]).decode()
        if answer == "full":
            raise Full
        if answer == "stale":
            return None
        return Job(id=job_id, spec=spec, state=State.QUEUED, times={"accepted": float(answer), "queued": float(answer)})

    def move(
        self,
        job_id: str,
        source: State | tuple[State, ...],
        target: State | None,
        *,
        held_by: str = "",
        lease: tuple[str, str] = ("", ""),
        owner: str | None = None,
        attach: tuple[Attachment, bytes] | None = None,
        results: Mapping[str, object] | None = None,
    ) -> Job | None:
        """Change a job if it still is in a `source` state, and if `held_by` and the `lease` still hold.

        With no `target` the state stays. Returns the job as it now is, or None if nothing changed.
        """
        fields: list[str | bytes] = [] if owner is None else ["owner", owner]
        for name, value in (results or {}).items():
            fields += [name, to_json(value)]
        sources = " ".join((source,) if isinstance(source, State) else source)
        reply = self._move(args=[job_id, sources, str(target or ""), held_by, *lease, *(attach or ("", "")), *fields])
        return _job(job_id, dict(zip(reply[::2], reply[1::2], strict=True))) if reply else None

    def evict(self, job_ids: Iterable[str]) -> None:
        """Forget jobs that the archive now holds."""
        self._evict(args=list(job_ids))

    def get(self, job_id: str) -> Job | None:
        record = cast(dict[bytes, bytes], self.redis.hgetall(f"{PREFIX}job:{job_id}"))
        return _job(job_id, record) if record else None

    def attachment(self, job_id: str, kind: Attachment) -> bytes | None:
        return cast(bytes | None, self.redis.get(f"{PREFIX}{kind}:{job_id}"))

    def waiting(self) -> dict[str, State]:
        """The jobs that have not reached the station, at one instant; oldest first."""
        with self.redis.pipeline() as pipe:
            for state in WAITING:
                pipe.zrange(f"{PREFIX}in:{state}", 0, -1)
            found = zip(WAITING, pipe.execute(), strict=True)
        return dict(sorted((job_id.decode(), state) for state, ids in found for job_id in ids))

    def ids(self, state: State, limit: int = 0) -> list[str]:
        """The jobs in a state, oldest first."""
        found = cast(list[bytes], self.redis.zrange(f"{PREFIX}in:{state}", 0, limit - 1))
        return [job_id.decode() for job_id in found]

    def jobs(self, state: State, limit: int = 0) -> list[Job]:
        return [job for job in self._load(self.ids(state, limit)) if job.state == state]

    def everything(self) -> list[Job]:
        return self._load([job_id.decode() for job_id in cast(list[bytes], self.redis.hvals(PREFIX + "parts"))])

    def _load(self, ids: list[str]) -> list[Job]:
        pipe = self.redis.pipeline(transaction=False)
        for job_id in ids:
            pipe.hgetall(f"{PREFIX}job:{job_id}")
        return [_job(job_id, record) for job_id, record in zip(ids, pipe.execute(), strict=True) if record]

    def counts(self) -> dict[State, int]:
        pipe = self.redis.pipeline(transaction=False)
        for state in State:
            pipe.zcard(f"{PREFIX}in:{state}")
        return dict(zip(State, pipe.execute(), strict=True))

    def now(self) -> float:
        """Redis's clock, which stamps every job."""
        seconds, microseconds = self.redis.time()
        return seconds + microseconds / 1e6

    def last_event(self) -> str:
        found = cast(list[Any], self.redis.xrevrange(EVENTS, count=1))
        return str(found[0][0].decode()) if found else "0-0"

    def has_lost_events(self, after: str) -> bool:
        """Whether the stream has dropped an event that was once in it. The events since may be incomplete."""
        return after != "0-0" and not self.redis.xrange(EVENTS, "-", after, count=1)

    def events(self, after: str, wait: float | None) -> list[Event]:
        """The changes after an event id, waiting up to `wait` seconds for the first."""
        reply = cast(Any, self.redis.xread({EVENTS: after}, count=500, block=int(1000 * wait) if wait else None))
        return [
            Event(event.decode(), entry[b"job"].decode(), State(entry[b"state"].decode()), entry[b"part_id"].decode())
            for event, entry in (reply[0][1] if reply else [])
        ]


def _job(job_id: str, record: Mapping[bytes, bytes]) -> Job:
    values: dict[str, Any] = {"id": job_id, "times": {}}
    for key, value in record.items():
        name = key.decode()
        if name.startswith("at:"):
            values["times"][name[3:]] = float(value)
        elif name != "part":
            values[name] = value.decode() if name in ("state", "owner") else json.loads(value)
    values["times"] = dict(sorted(values["times"].items(), key=lambda entry: (entry[1], entry[0])))
    return Job.model_validate(values)
