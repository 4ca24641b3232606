"""Live jobs in Redis. Every change is one atomic compare-and-set, and goes onto a stream.

| Key | Holds |
|---|---|
| `curvemark:job:ID` | a hash: the spec, the state, and JSON results |
| `curvemark:vectors:ID`, `curvemark:scan:ID` | the job's attachments |
| `curvemark:parts` | a hash from part id to job id |
| `curvemark:in:STATE` | the jobs in a state, scored by when they were accepted |
| `curvemark:events` | a stream of state changes |
| `curvemark:amendments` | late news about jobs that are done; see amendments.py |
| `curvemark:evictions` | how often jobs have left for the archive |

All writing is done by the Lua scripts in store_scripts.py.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from pydantic_core import to_json
from redis import Redis

from workers.jobs import store_scripts
from workers.jobs.connection import PREFIX
from workers.jobs.job import WAITING, Attachment, Job, Spec, State

EVENTS = PREFIX + "events"
_PARTS = PREFIX + "parts"
_EVICTIONS = PREFIX + "evictions"

_STREAM_START = "0-0"  # the id that comes before every event
_EVENTS_PER_READ = 500


class TooManyWaiting(Exception):
    """Too many jobs are waiting."""


@dataclass(frozen=True)
class Event:
    """The news that a job has entered a state."""

    id: str  #: of the entry in the stream
    job: str  #: the job's id
    state: State
    part_id: str


class PartLookup(NamedTuple):
    """What must be known before a job is created for a part."""

    evictions: int  #: how often jobs have left for the archive
    job_id: str | None  #: of the part's live job, if it has one
    waiting: int  #: how many jobs are queued or ready


class JobStore:
    """The jobs that have not yet left for the archive."""

    def __init__(self, redis: Redis) -> None:
        self.redis = redis
        self._create_script = redis.register_script(store_scripts.CREATE)
        self._move_script = redis.register_script(store_scripts.MOVE)
        self._restore_script = redis.register_script(store_scripts.RESTORE)
        self._evict_script = redis.register_script(store_scripts.EVICT)

    def look_up(self, part_id: str) -> PartLookup:
        pipe = self.redis.pipeline(transaction=False)
        pipe.get(_EVICTIONS)
        pipe.hget(_PARTS, part_id)
        pipe.zcard(_state_key(State.QUEUED))
        pipe.zcard(_state_key(State.READY))
        evictions, job_id, queued, ready = pipe.execute()
        return PartLookup(
            evictions=int(evictions or 0),
            job_id=None if job_id is None else job_id.decode(),
            waiting=queued + ready,
        )

    def create(self, job_id: str, spec: Spec, evictions: int, room: int) -> Job | None:
        """Store a new job. Returns None if the part has a job after all, or may have one.

        The caller first calls `look_up`, then searches the archive for the part, and passes on the count of
        `evictions`. If jobs have left for the archive since, that search is stale and must be made again.
        Raises `TooManyWaiting` if `room` jobs are queued or ready already.
        """
        arguments: list[str | int] = [job_id, spec.part_id, spec.model_dump_json(), evictions, room]
        answer = self._create_script(args=arguments).decode()
        if answer == "full":
            raise TooManyWaiting
        if answer == "stale":
            return None
        accepted = float(answer)
        return Job(id=job_id, spec=spec, state=State.QUEUED, times={"accepted": accepted, "queued": accepted})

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
        """Change a job if certain conditions hold. Returns the job as it now is, or None if nothing changed.

        The job must be in a `source` state. If `held_by` is given, that must be the job's owner. If `lease` is
        given, which is a `Lease.proof`, its holder must still have it.

        The job then enters the `target` state, or stays in its own if that is None. In the same step it gets its
        new `owner`, the attachment `attach`, and the `results`, which are fields of `Job`.
        """
        sources = (source,) if isinstance(source, State) else source
        lease_key, lease_holder = lease
        attachment_kind, attachment = attach or ("", b"")
        arguments: list[str | bytes] = [
            job_id,
            " ".join(sources),
            "" if target is None else str(target),
            held_by,
            lease_key,
            lease_holder,
            attachment_kind,
            attachment,
        ]
        if owner is not None:
            arguments += ["owner", owner]
        for name, value in (results or {}).items():
            arguments += [name, to_json(value)]

        reply = self._move_script(args=arguments)
        if not reply:
            return None
        names = reply[::2]
        values = reply[1::2]
        return _parse_job(job_id, dict(zip(names, values, strict=True)))

    def evict(self, job_ids: Iterable[str]) -> None:
        """Forget jobs that the archive now holds."""
        self._evict_script(args=list(job_ids))

    def restore(self, job: Job) -> None:
        """Bring a job back from the archive, without its attachments. One that is still here stays as it is."""
        fields: list[str | bytes] = ["part", job.spec.part_id, "state", str(job.state), "owner", job.owner]
        for step, time in job.times.items():
            fields += [f"at:{step}", repr(time)]
        for name, value in job:
            if name not in ("id", "state", "owner", "times"):
                fields += [name, to_json(value)]
        self._restore_script(args=[job.id, *fields])

    def unpad_part_ids(self) -> None:
        """Let a job that an earlier release has left here be found by its part id without the padding."""
        self.redis.eval(store_scripts.UNPAD, 0)

    def get(self, job_id: str) -> Job | None:
        record = cast(dict[bytes, bytes], self.redis.hgetall(_job_key(job_id)))
        return _parse_job(job_id, record) if record else None

    def attachment(self, job_id: str, kind: Attachment) -> bytes | None:
        return cast(bytes | None, self.redis.get(f"{PREFIX}{kind}:{job_id}"))

    def waiting(self) -> dict[str, State]:
        """The state of each job that has not reached the station, all read at one instant, oldest first."""
        with self.redis.pipeline() as pipe:
            for state in WAITING:
                pipe.zrange(_state_key(state), 0, -1)
            replies = pipe.execute()
        found: list[tuple[str, State]] = []
        for state, job_ids in zip(WAITING, replies, strict=True):
            found += [(job_id.decode(), state) for job_id in job_ids]
        return dict(sorted(found))  # job ids sort by time

    def ids(self, state: State, limit: int = 0) -> list[str]:
        """The ids of the jobs in a state, oldest first. A `limit` of 0 gives them all."""
        last_index = limit - 1  # to Redis, -1 is the end
        found = cast(list[bytes], self.redis.zrange(_state_key(state), 0, last_index))
        return [job_id.decode() for job_id in found]

    def jobs(self, state: State, limit: int = 0) -> list[Job]:
        """The jobs that `ids` lists, without any that left the state before its record was read."""
        listed = self._load(self.ids(state, limit))
        return [job for job in listed if job.state == state]

    def everything(self) -> list[Job]:
        """Every job in the store, in no particular order."""
        job_ids = cast(list[bytes], self.redis.hvals(_PARTS))
        return self._load([job_id.decode() for job_id in job_ids])

    def _load(self, job_ids: list[str]) -> list[Job]:
        """Read several jobs in one round trip. Any that has been evicted is left out."""
        pipe = self.redis.pipeline(transaction=False)
        for job_id in job_ids:
            pipe.hgetall(_job_key(job_id))
        records = pipe.execute()
        return [_parse_job(job_id, record) for job_id, record in zip(job_ids, records, strict=True) if record]

    def counts(self) -> dict[State, int]:
        """How many jobs are in each state."""
        pipe = self.redis.pipeline(transaction=False)
        for state in State:
            pipe.zcard(_state_key(state))
        return dict(zip(State, pipe.execute(), strict=True))

    def now(self) -> float:
        """The time by Redis's clock, which stamps every job, in seconds since 1970."""
        seconds, microseconds = self.redis.time()
        return seconds + microseconds / 1e6

    def last_event(self) -> str:
        """The id to give to `events` in order to get only what happens from now on."""
        newest = cast(list[Any], self.redis.xrevrange(EVENTS, count=1))
        if not newest:
            return _STREAM_START
        event_id, _ = newest[0]
        return str(event_id.decode())

    def has_lost_events(self, after: str) -> bool:
        """Whether the stream has dropped the event `after`. If so, it may have dropped later ones too."""
        if after == _STREAM_START:
            return False
        kept_until_then = self.redis.xrange(EVENTS, "-", after, count=1)
        return not kept_until_then

    def events(self, after: str, wait: float | None) -> list[Event]:
        """The changes after an event id, waiting up to `wait` seconds for the first."""
        block_ms = int(1000 * wait) if wait else None
        streams = cast(Any, self.redis.xread({EVENTS: after}, count=_EVENTS_PER_READ, block=block_ms))
        if not streams:
            return []
        _, entries = streams[0]
        return [_parse_event(event_id, fields) for event_id, fields in entries]


def _job_key(job_id: str) -> str:
    return f"{PREFIX}job:{job_id}"


def _state_key(state: State) -> str:
    return f"{PREFIX}in:{state}"


def _parse_event(event_id: bytes, fields: Mapping[bytes, bytes]) -> Event:
    return Event(
        id=event_id.decode(),
        job=fields[b"job"].decode(),
        state=State(fields[b"state"].decode()),
        part_id=fields[b"part_id"].decode(),
    )


def _parse_job(job_id: str, record: Mapping[bytes, bytes]) -> Job:
    """A job from its hash in Redis. Its times come out in the order in which they happened."""
    fields: dict[str, Any] = {"id": job_id}
    stamps: list[tuple[float, str]] = []
    for key, value in record.items():
        name = key.decode()
        if name == "part":
            continue  # this copy of the spec's part id is only for the scripts
        if name.startswith("at:"):
            stamps.append((float(value), name.removeprefix("at:")))
        elif name in ("state", "owner"):
            fields[name] = value.decode()
        else:
            fields[name] = json.loads(value)
    fields["times"] = {step: time for time, step in sorted(stamps)}
    return Job.model_validate(fields)
