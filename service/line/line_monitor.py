"""The line as the people and machines around it see it."""

from __future__ import annotations

import shutil
import time
from collections import Counter, deque
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, Field
from redis import RedisError

from curvemark import Line
from service.line.alarms import Alarm, Alarms
from service.line.controller_link import ControllerLink
from service.replies.error_codes import meaning
from service.replies.refusal import Refusal
from service.storage.audit import Audit
from workers.controller.line_controls import LineControls
from workers.controller.packml import TRANSITIONS, WHILE_MARKING, LineCommand
from workers.controller.status import Health, PartView, Signals, Status
from workers.jobs.job import Job, State
from workers.jobs.presence import ProcessRegistry
from workers.jobs.store import JobStore

WINDOW_S = 600.0
_RATE_S = 60.0
_STARTING_S = 180.0  # what has never been up is not an alarm until this has passed
_REJECTS_IN_A_ROW = 5
_LEAST_DISK = 500 << 20


class Ending(NamedTuple):
    time: float
    state: State
    code: str | None
    latency: float | None


class Reason(BaseModel):
    code: str
    title: str
    count: int


class Figures(BaseModel):
    """Over the last ten minutes, or the last 10,000 parts."""

    parts: int
    parts_a_minute: float
    yield_pct: float | None
    rejects: list[Reason]
    latency_ms: float | None = Field(description="Median, from the scan or the request to the vectors.")
    worst_latency_ms: float | None = Field(description="The 99th percentile.")
    allowed_ms: float | None = Field(description="What the belt allows at its present speed.")


class Geometry(BaseModel):
    mode: str
    trigger: str
    camera_mm: float | None
    trigger_mm: float
    field_mm: float
    reject_mm: float


class LineView(BaseModel):
    state: str
    state_number: int = Field(description="As PackML numbers it.")
    commands: list[str] = Field(description="Those that this state takes.")
    recipe: str
    signals: Signals
    speed_mm_s: float | None
    geometry: Geometry
    parts: list[PartView]
    figures: Figures
    health: dict[str, Health]
    alarms: list[Alarm]


class LineMonitor:
    def __init__(
        self, line: Line, data_dir: Path, store: JobStore, controller_link: ControllerLink, alarms: Alarms, audit: Audit
    ) -> None:
        self._line, self._data_dir, self._store, self._controller_link = line, data_dir, store, controller_link
        self._alarms, self._audit = alarms, audit
        self._controls, self._workers = LineControls(store.redis), ProcessRegistry(store.redis, "worker")
        self._endings: deque[Ending] = deque(maxlen=10_000)
        self._started, self._seen_up = time.time(), set[str]()
        self.troubles: dict[str, str] = {}  #: alarm conditions that other parts of the service keep

    def count(self, job: Job) -> None:
        if job.spec.mark and (job.decision is None or job.state == State.CANCELLED):
            self._endings.append(
                Ending(job.times[job.state], job.state, job.error.code if job.error else None, job.latency_s)
            )

    def command(self, command: LineCommand, actor: str) -> None:
        """A command whose state has been reached already is not an error, so a retry is safe."""
        if self._controls.command(command):
            self._audit.record(actor, f"line {command.name.lower()}")
        elif (state := self._controls.state()) != TRANSITIONS[command][1]:
            raise Refusal(
                409, "wrong_state", f"the line is {state.name.lower()}, and does not take {command.name.lower()}"
            )

    def choose(self, recipe: str, actor: str) -> None:
        self._controls.set("recipe", recipe)
        self._audit.record(actor, "line recipe", recipe)

    def recipe(self) -> str:
        return self._controls.get("recipe") or self._line.conveyor.recipe

    def state(self) -> int:
        state = self._controls.state()
        return WHILE_MARKING.get(state, state) if (self._controller_link.status() or Status()).marking else state

    def view(self) -> LineView:
        line, status, settled = self._line, self._controller_link.status() or Status(), self._controls.state()
        state = type(settled)(self.state())
        return LineView(
            state=state.name.lower(),
            state_number=state,
            commands=[command.name.lower() for command, (sources, _) in TRANSITIONS.items() if settled in sources],
            recipe=self.recipe(),
            signals=status.signals,
            speed_mm_s=status.speed_mm_s,
            geometry=Geometry(
                mode=line.conveyor.mode,
                trigger=line.conveyor.trigger,
                camera_mm=None if line.camera.kind == "none" else line.camera.matrix[0][3],
                trigger_mm=line.trigger_x_mm,
                field_mm=line.head.field_mm,
                reject_mm=line.conveyor.reject_mm,
            ),
            parts=status.parts,
            figures=self._figures(status.allowed_ms),
            health=self.health(),
            alarms=self._alarms.shown(),
        )

    def health(self) -> dict[str, Health]:
        status, workers = self._controller_link.status(), self._workers.ready()
        health = {
            "controller": Health(ok=status is not None, message="" if status else "it is not running"),
            "workers": Health(ok=workers > 0, message=f"{workers} warm" if workers else "none is warm"),
        }
        devices = {name: getattr(status, name, None) for name in ("camera", "belt", "station")}
        return health | {name: device for name, device in devices.items() if device is not None}

    def watch(self) -> None:
        """Raise and clear alarms."""
        conditions = dict(self.troubles)
        try:
            for name, health in self.health().items():
                if health.ok:
                    self._seen_up.add(name)
                elif name in self._seen_up or name == "station" or time.time() > self._started + _STARTING_S:
                    conditions[name] = f"{name.capitalize()}: {health.message}"
            if uncertain := len(self._store.ids(State.UNCERTAIN)):
                conditions["uncertain"] = (
                    f"{uncertain} part(s) may or may not be marked. Check and resolve them under Jobs"
                )
        except RedisError:
            conditions["redis"] = "Redis does not answer, so no job can be taken"
        last = list(self._endings)[-_REJECTS_IN_A_ROW:]
        if len(last) == _REJECTS_IN_A_ROW and all(ending.code for ending in last):
            conditions["rejects"] = f"The last {_REJECTS_IN_A_ROW} parts were not marked"
        if shutil.disk_usage(self._data_dir).free < _LEAST_DISK:
            conditions["disk"] = "The data disk is nearly full"
        self._alarms.update(conditions)

    def _figures(self, allowed: float | None) -> Figures:
        now = time.time()
        endings = [ending for ending in list(self._endings) if ending.time > now - WINDOW_S]
        recent = [ending.time for ending in endings if ending.time > now - _RATE_S]
        latencies = sorted(1000 * ending.latency for ending in endings if ending.latency is not None)
        reasons = Counter(ending.code for ending in endings if ending.code)
        return Figures(
            parts=len(endings),
            # While the first minute is incomplete, the rate comes from as much of it as there is.
            parts_a_minute=60
            * len(recent)
            / (_RATE_S if len(recent) < max(len(endings), 3) else max(now - min(recent), 1)),
            yield_pct=100 * sum(e.state == State.DONE for e in endings) / len(endings) if endings else None,
            rejects=[
                Reason(code=code, title=meaning(code).title, count=count) for code, count in reasons.most_common()
            ],
            latency_ms=latencies[len(latencies) // 2] if latencies else None,
            worst_latency_ms=latencies[len(latencies) * 99 // 100] if latencies else None,
            allowed_ms=allowed,
        )
