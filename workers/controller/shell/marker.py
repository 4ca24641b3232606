"""The one place that sends vectors to the station.

A job is recorded as `marking` before anything is sent, in one atomic step that also checks the lease. So of several
controllers at most one can fire at a part, and one that dies in mid-mark leaves a trace.
"""

from __future__ import annotations

from redis import RedisError

from curvemark import CurvemarkError, Line
from curvemark.export.station_pens import check_station_pens
from curvemark.optics.field_distortion import for_station
from curvemark.optics.moving import AimedPaths
from hardware.clock import Clock
from hardware.stations.base import FellSilent, NotSent, Order, Station, TooLate
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineState
from workers.controller.shell.aiming import aim
from workers.controller.tracking.decisions import Fire
from workers.controller.tracking.events import Outcome, StationAnswered
from workers.jobs.job import Problem, State
from workers.jobs.presence import Lease
from workers.jobs.store import JobStore
from workers.jobs.vectors import unpack_vectors


def owner_of(order: Fire, lease: Lease) -> str:
    """The name under which a job is held for one order. An outcome can then never be taken for another order's."""
    return f"{lease.holder}#{order.number}"


class Marker:
    def __init__(self, line: Line, store: JobStore, station: Station, lease: Lease, clock: Clock) -> None:
        self._line = line
        self._store = store
        self._station = station
        self._lease = lease
        self._clock = clock
        self._controls = LineControls(store.redis)

    def carry_out(self, order: Fire) -> StationAnswered:
        """Whatever goes wrong, this says whether the laser may have fired."""
        try:
            aimed = self._aim(order)
            if aimed is None or not self._claim(order):
                return StationAnswered(Outcome.WITHHELD)
        except RedisError:
            return StationAnswered(Outcome.WITHHELD)
        except CurvemarkError as error:
            return StationAnswered(Outcome.UNREACHABLE, Problem(code=error.code, message=error.message))
        return self._send(order, aimed)

    def _aim(self, order: Fire) -> AimedPaths | None:
        """None if the job has gone."""
        vectors = self._store.attachment(order.job_id, "vectors")
        if not vectors:
            return None
        on_part = unpack_vectors(vectors)
        check_station_pens(on_part.pens_or(self._line.pen).table, self._line)  # line.toml may have changed meanwhile
        if self._line.conveyor.mode == "none":
            return AimedPaths(for_station(on_part, self._line.head), seconds=0.0, span=(0.0, 0.0))
        job = self._store.get(order.job_id)
        if job is None or job.report is None:
            return None
        return aim(on_part, job.report["max_incidence_deg"], order, self._line)

    def _claim(self, order: Fire) -> bool:
        """Record the job as `marking`. This fails unless the line runs, the job is ready and the lease is ours."""
        if self._controls.state() != LineState.EXECUTE:
            return False
        job = self._store.move(
            order.job_id,
            State.READY,
            State.MARKING,
            lease=self._lease.proof,
            owner=owner_of(order, self._lease),
            results={"neighbours": order.neighbours},
        )
        return job is not None

    def _send(self, fire: Fire, aimed: AimedPaths) -> StationAnswered:
        order = Order(
            fire.job_id, fire.part_id, aimed.paths, fire.start_at, fire.start_count, fire.expires, self._clock
        )
        try:
            receipt = self._station.mark(order)
        except TooLate as error:
            return StationAnswered(Outcome.TOO_LATE, Problem(code="late", message=str(error)))
        except NotSent as error:
            return StationAnswered(Outcome.REFUSED, Problem(code="station_unavailable", message=str(error)))
        except Exception as error:  # after any other exception the station may have fired
            problem = Problem(code="station_lost", message=str(error) or repr(error))
            fell_silent = isinstance(error, FellSilent)
            return StationAnswered(Outcome.UNKNOWN, problem, None, aimed.seconds, aimed.span, fell_silent=fell_silent)
        return StationAnswered(Outcome.ACCEPTED, receipt=receipt, duration_s=aimed.seconds, span=aimed.span)
