"""Each change to a live job, from the store's stream of events."""

from __future__ import annotations

from dataclasses import replace

from curvemark import Line
from hardware.clock import Clock, PeerClock, wall_offset
from workers.controller.shell.aiming import profile_of
from workers.controller.shell.read_back import with_codes
from workers.controller.tracking.events import JobChanged
from workers.jobs.job import Job, State
from workers.jobs.store import JobStore
from workers.jobs.vectors import unpack_vectors


class JobFeed:
    def __init__(self, line: Line, store: JobStore, clock: Clock) -> None:
        self._line = line
        self._store = store
        self._clock = clock
        self._api_clock = PeerClock(clock)
        self._live: dict[str, JobChanged] = {}  # by id, as last told
        self._last_event: str | None = None  # None until the store has been read whole
        self._is_first_reading = True

    def poll(self, wait_s: float | None) -> list[JobChanged]:
        """Wait for changes. The first call, and the first after an error, reads every live job."""
        # Nothing is kept until the end, so that after an error the next poll starts from what was last told.
        last_event = self._last_event
        self._last_event = None
        live = dict(self._live)
        if last_event is None:
            last_event = self._store.last_event()
            changes = self._read_all(live)
        else:
            changes = []
            for event in self._store.events(last_event, wait_s):
                last_event = event.id
                changes += self._follow(event.job, event.state, live)
        self._live = live
        self._last_event = last_event
        self._is_first_reading = False
        return changes

    def _read_all(self, live: dict[str, JobChanged]) -> list[JobChanged]:
        job_ids = {*self._store.waiting(), *self._store.ids(State.MARKING), *self._store.ids(State.READING), *live}
        changes = []
        for job_id in sorted(job_ids):
            job = self._store.get(job_id)
            # A job that has left for the archive has ended, and it is not known how.
            changes += self._follow(job_id, State.CANCELLED if job is None else job.state, live)
        return changes

    def _follow(self, job_id: str, state: State, live: dict[str, JobChanged]) -> list[JobChanged]:
        known = live.get(job_id)
        if known is None:
            job = None if state.ended else self._store.get(job_id)
            if job is None:
                return []
            known = self._first_news(job)
        change = replace(known, state=state)
        if state == State.READY and change.profile is None and self._line.conveyor.mode != "none":
            vectors = self._store.attachment(job_id, "vectors")
            if vectors:
                change = replace(change, profile=profile_of(unpack_vectors(vectors), self._line))
                change = self._with_codes(change)

        live[job_id] = change
        if state.ended:
            del live[job_id]
        return [change]

    def _with_codes(self, change: JobChanged) -> JobChanged:
        job = self._store.get(change.id) if self._line.reader.is_fitted else None
        return change if job is None else with_codes(change, job, self._line)

    def _first_news(self, job: Job) -> JobChanged:
        spec = job.spec
        stamp = spec.arrived_at or job.times["accepted"]
        is_inherited = self._is_first_reading
        # An inherited job may be of any age, so it says nothing about the API's clock.
        arrived = stamp - wall_offset(self._clock) if is_inherited else self._api_clock.instant(stamp)
        arrived = min(arrived, self._clock.monotonic())

        def instant(other_stamp: float) -> float:
            return arrived + other_stamp - stamp

        was_abandoned = is_inherited and job.state == State.MARKING
        at_x, at_y = spec.options.get("at") or (0.0, 0.0)
        return JobChanged(
            id=job.id,
            part_id=spec.part_id,
            state=job.state,
            arrived=arrived,
            marks=spec.mark,
            is_scanned=spec.surface == "camera",
            each_part=spec.each_part,
            is_trial=spec.trial,
            count=spec.encoder,
            triggered=None if spec.triggered_at is None else instant(spec.triggered_at),
            at=(at_x, at_y),
            is_inherited=is_inherited,
            marking_since=min(instant(job.times[State.MARKING]), self._clock.monotonic()) if was_abandoned else None,
            neighbours=job.neighbours if was_abandoned else (),
        )
