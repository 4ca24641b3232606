"""A warm RQ worker: one core, no fork, kernels compiled before it reports ready."""

from __future__ import annotations

import contextlib
import faulthandler
import gc
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar

from redis import RedisError
from rq.serializers import JSONSerializer
from rq.worker import SimpleWorker

from curvemark import CurvemarkError
from curvemark.fileio.suffixes import CAD_SUFFIXES
from workers.correction.api_files import ApiFiles, FileUnavailable
from workers.correction.corrector import Corrector
from workers.jobs.connection import connect
from workers.jobs.job import Attachment, Job, Problem, State, pack
from workers.jobs.presence import CAD_ONLY, ProcessRegistry, beating, process_name
from workers.jobs.queue import LANES, JobQueue
from workers.jobs.store import JobStore
from workers.warmup import warm_up

_NICENESS = 10

log = logging.getLogger("curvemark.worker")
_runner: ContextVar[JobRunner] = ContextVar("runner")


def run_job(job_id: str) -> None:
    """The RQ task."""
    _runner.get().run(job_id)


class JobRunner:
    """Claims a job, corrects it, and records how that went."""

    def __init__(self, store: JobStore, name: str, fetch: Callable[[str], bytes], timeout: float | None = None) -> None:
        self._store, self._name, self._timeout = store, name, timeout
        self._corrector, self.registry = Corrector(fetch), ProcessRegistry(store.redis, "worker")

    def run(self, job_id: str) -> None:
        try:
            job = self._store.move(job_id, (State.QUEUED, State.SCANNING), State.CORRECTING, owner=self._name)
            if job is not None:
                with self._watchdog(), self._excuse(job):
                    self._finish(job)
        except RedisError as error:
            # The job may be ours and unfinished. Dying is how the reconciler learns that, and RQ
            # would catch even SystemExit.
            log.error("Redis did not answer (%s); this worker leaves", error, extra={"job": job_id})
            os._exit(1)

    def _finish(self, job: Job) -> None:
        def end(state: State, vectors: bytes | None = None, **results: object) -> None:
            attach: tuple[Attachment, bytes] | None = ("vectors", vectors) if vectors else None
            self._store.move(job.id, State.CORRECTING, state, held_by=self._name, attach=attach, results=results)

        scan = self._store.attachment(job.id, "scan") if job.scanned else None
        try:
            mark = self._corrector.correct(job.spec, self._corrector.surface(job.spec, scan))
        except CurvemarkError as error:
            end(State.REJECTED, error=Problem(code=error.code, message=str(error), place=getattr(error, "place", None)))
        except FileUnavailable as error:
            end(State.FAILED, error=Problem(code="file_unavailable", message=str(error)))
        except Exception as error:
            log.exception("the correction failed", extra={"job": job.id})
            end(State.FAILED, error=Problem(code="internal_error", message=f"{type(error).__name__}: {error}"))
        else:
            end(
                State.READY if job.spec.mark else State.DONE,
                vectors=pack(mark.on_part),
                report=mark.report.to_dict(),
            )

    def _excuse(self, job: Job) -> contextlib.AbstractContextManager[None]:
        """Open CASCADE keeps the GIL while it reads, which for a large model is longer than a heartbeat lives."""
        if self._timeout and any(name.lower().endswith(CAD_SUFFIXES) for name in job.spec.files):
            return self.registry.excused(self._name, self._timeout)
        return contextlib.nullcontext()

    @contextlib.contextmanager
    def _watchdog(self) -> Iterator[None]:
        """End the process if a job outlasts its time. This works in compiled code, where signals do not."""
        if self._timeout:
            faulthandler.dump_traceback_later(self._timeout, exit=True, file=sys.__stderr__ or 2)
        try:
            yield
        finally:
            if self._timeout:
                faulthandler.cancel_dump_traceback_later()


def work(redis_url: str, api_url: str, timeout: float, lanes: Sequence[str] = LANES) -> None:
    """Take jobs until a signal, or until Redis is lost in mid-job. A supervisor then starts a new worker."""
    redis, name = connect(redis_url), process_name() + ("" if "scan" in lanes else CAD_ONLY)
    redis.ping()
    warm_up()
    if "scan" not in lanes:
        os.nice(_NICENESS)  # nor may it take a core from the parts on the belt
    gc.freeze()  # the collector need not walk the compiler's objects between parts
    _runner.set(runner := JobRunner(JobStore(redis), name, ApiFiles(api_url), timeout))

    waiting = connect(redis_url, timeout=None)  # RQ sets a timeout to suit its blocking dequeue
    queues = [JobQueue(waiting).lanes[lane] for lane in lanes]
    worker = SimpleWorker(queues, name=name, connection=waiting, serializer=JSONSerializer)
    worker.max_connection_wait_time = 1.0
    with beating(lambda: runner.registry.heartbeat(name), lambda: runner.registry.unregister(name)):
        log.info("worker %s is ready", name)
        worker.work(logging_level="WARNING")
