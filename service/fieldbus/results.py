"""The results that the PLC is owed. It takes each of them once, so no part gets another's pass.

A trigger whose part id has a job already may be a new part under an old id. It counts as the same part only while the
PLC has not taken that job's result, and only on one of two proofs:

- It repeats the job's latched count.
- A restart lost the result, and the PLC has triggered nothing else since, apart from fetching other lost results.
"""

from __future__ import annotations

import json
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from service.fieldbus.exchange import Result
from service.fieldbus.retained import RetainedFile
from service.replies.error_codes import STATE_NUMBERS, code_number, meaning
from service.replies.refusal import Refusal
from workers.jobs.job import Job, State
from workers.jobs.store import Event

_KEPT_RESULTS = 64  # a result that finds this many waiting is dropped, and raises *results overrun*
_MOST_UNTAKEN = 256  # beyond this many, the oldest can no longer be fetched
_FILE_BYTES = 12 * 1024  # room for those, as JSON
_NO_JOB = 0  # in place of a state's number


class Shown(NamedTuple):
    """What the result outputs have to show."""

    oldest: Result | None
    sequence_number: int
    overrun: bool


class Results:
    """Awaits the jobs that the PLC triggered, and queues their results. Any thread may call it."""

    def __init__(self, path: Path, get_job: Callable[[str], Job]) -> None:
        self.file = RetainedFile(path, _FILE_BYTES)
        self._get_job = get_job
        self._lock = threading.Lock()  # never held while Redis or the disk is asked
        self._collecting = threading.Lock()
        self._saving = threading.Lock()

        # By the id of each job whose result the PLC has not taken: whether a latched count tells its part from others.
        self._untaken = _parse_untaken(self.file.content)
        self._lost = set(self._untaken)  # those from before the restart that have not been asked for
        self._awaited: dict[str, str] = {}  # the part id of each job that has yet to end, by the job's id
        self._maybe_ended: deque[str] = deque()  # the ids of awaited jobs that `collect` must look up
        self._queue: deque[Result] = deque()  # oldest first
        self._taken = 0
        self._overrun = False

    def expect(self, job: Job, has_count: bool) -> None:
        """Await the result of a new job."""
        with self._lock:
            self._give_up_lost()
            self._untaken[job.id] = has_count
            if len(self._untaken) > _MOST_UNTAKEN:
                del self._untaken[min(self._untaken)]  # job ids sort by time
            self._await(job)
        self._save()

    def expect_again(self, job: Job) -> bool:
        """Await the result of a job whose request was repeated. Returns False if this may be another part."""
        with self._lock:
            if job.id not in self._untaken:
                return False
            has_count = self._untaken[job.id]
            if not has_count and job.id not in self._lost:
                return False
            self._lost.discard(job.id)
            is_queued = any(result.job_id == job.id for result in self._queue)
            if not is_queued:
                self._await(job)
            return True

    def note_reused_part_id(self) -> None:
        """The PLC has shown that its part ids come again, so an id alone fetches no earlier result from now on."""
        with self._lock:
            self._untaken = {job_id: True for job_id, has_count in self._untaken.items() if has_count}
        self._save()

    def notice(self, event: Event) -> None:
        """Hear of a job's change of state."""
        if event.state.ended and event.job in self._awaited:
            self._maybe_ended.append(event.job)

    def collect(self) -> None:
        """Queue the result of each awaited job that has ended. If another thread is at it, leave it to that one."""
        if not self._collecting.acquire(blocking=False):
            return
        try:
            while self._maybe_ended:
                result = self._result_of(self._maybe_ended[0])
                self._maybe_ended.popleft()  # only after the look-up, so that a failed one is made again
                if result is not None:
                    self._enqueue(result)
        finally:
            self._collecting.release()

    def take(self) -> None:
        """Drop the oldest result, which the PLC has acknowledged."""
        with self._lock:
            if not self._queue:
                return
            result = self._queue.popleft()
            self._untaken.pop(result.job_id, None)
            self._taken += 1
            self._overrun = False
        self._save()

    def shown(self) -> Shown:
        with self._lock:
            oldest = self._queue[0] if self._queue else None
            return Shown(oldest, self._taken + 1, self._overrun)

    def _await(self, job: Job) -> None:
        self._awaited[job.id] = job.spec.part_id
        self._maybe_ended.append(job.id)  # it may have ended already

    def _give_up_lost(self) -> None:
        """The PLC has gone on to other parts, so a lost result can now be fetched only by its count."""
        for job_id in self._lost:
            if not self._untaken.get(job_id):
                self._untaken.pop(job_id, None)
        self._lost.clear()

    def _result_of(self, job_id: str) -> Result | None:
        """The result of an awaited job, or None if it has not ended. A job that has vanished is no pass."""
        part_id = self._awaited.get(job_id)
        if part_id is None:
            return None
        try:
            job = self._get_job(job_id)
        except Refusal as refusal:
            return Result(job_id, part_id, passed=False, state_number=_NO_JOB, code_number=meaning(refusal.code).number)
        if not job.state.ended:
            return None
        passed = job.state == State.DONE and not job.spec.trial
        return Result(job_id, part_id, passed, STATE_NUMBERS[job.state], code_number(job))

    def _enqueue(self, result: Result) -> None:
        with self._lock:
            del self._awaited[result.job_id]
            if len(self._queue) < _KEPT_RESULTS:
                self._queue.append(result)
            else:
                self._overrun = True

    def _save(self) -> None:
        with self._saving:
            with self._lock:
                content = json.dumps(self._untaken).encode()
            self.file.save(content)


def _parse_untaken(content: bytes) -> dict[str, bool]:
    """The untaken results in a file. One that is new or damaged has none, which only makes a fetch be refused."""
    try:
        return dict(json.loads(content.rstrip(b"\0")))
    except (ValueError, TypeError):
        return {}
