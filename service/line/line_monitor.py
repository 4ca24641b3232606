"""The line as the people and machines around it see it and command it."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable

from pydantic import BaseModel, Field
from redis import RedisError

from curvemark import Line
from service.line.alarms import Alarm, Alarms
from service.line.controller_link import ControllerLink
from service.line.figures import Ending, Figures, figures_for
from service.line.products import Products, ProductView, TrialView
from service.replies.refusal import Refusal
from service.storage.audit import Audit
from workers.controller.line_controls import LineControls
from workers.controller.packml import TRANSITIONS, WHILE_MARKING, LineCommand, LineState
from workers.controller.signals import Signals
from workers.controller.status import CameraFix, Health, PartView
from workers.jobs.job import Job, State, settings_hash
from workers.jobs.line_settings import stated_settings
from workers.jobs.presence import ProcessRegistry
from workers.jobs.store import JobStore

FIGURES_WINDOW_S = 600.0  # the figures cover the jobs that ended within this time
_KEPT_ENDINGS = 10_000
_STARTING_S = 180.0  # a process or device that has never been up raises no alarm until the service is this old
_REJECTS_IN_A_ROW = 5  # this many raise an alarm


class Geometry(BaseModel):
    """How the line is laid out. Each place is an x in the station frame, and `field_mm` is the field's side."""

    mode: str
    trigger: str
    camera_mm: float | None
    trigger_mm: float
    field_mm: float
    reader_mm: float | None
    reject_mm: float


class LineView(BaseModel):
    """The whole line at one moment."""

    state: str
    state_number: int = Field(description="As PackML numbers it.")
    commands: list[str] = Field(description="Those that this state takes.")
    recipe: str
    product: ProductView
    trial: TrialView | None = None
    time: float = Field(description="What the service's clock says, in seconds since 1970.")
    signals: Signals
    speed_mm_s: float | None
    geometry: Geometry
    parts: list[PartView]
    camera_fix: CameraFix | None = Field(description="For `curvemark calibrate latency`.")
    figures: Figures
    health: dict[str, Health]
    alarms: list[Alarm]


class LineMonitor:
    """Takes the line's commands, gathers its state, figures and health, and raises its alarms."""

    def __init__(
        self,
        line: Line,
        store: JobStore,
        controller_link: ControllerLink,
        products: Products,
        alarms: Alarms,
        audit: Audit,
    ) -> None:
        self._line = line
        self._line_settings = settings_hash(stated_settings(line))
        self._products = products
        self._store = store
        self._controller_link = controller_link
        self._alarms = alarms
        self._audit = audit
        self._controls = LineControls(store.redis)
        self._workers = ProcessRegistry(store.redis, "worker")
        self._endings: deque[Ending] = deque(maxlen=_KEPT_ENDINGS)
        self._started = time.time()
        self._seen_up: set[str] = set()  # the names in `health` that have been healthy at some time
        #: Alarm messages by code, which other parts of the service add and remove.
        self.alarm_conditions: dict[str, str] = {}
        #: Each is asked once a heartbeat for more of them.
        self.alarm_sources: list[Callable[[], dict[str, str]]] = []

    def count_ending(self, job: Job) -> None:
        """Take a job that has ended into the figures, if it was to be marked."""
        # A job that a person has resolved was counted already, when it became uncertain.
        was_resolved = job.decision is not None and job.state != State.CANCELLED
        if not job.spec.mark or job.spec.trial or was_resolved:
            return
        if job.pushed_off is not None and job.state == State.UNCERTAIN:
            self._uncount(job)
        ending = Ending(
            time=job.times[job.state],
            state=job.state,
            error_code=job.error.code if job.error else None,
            latency_s=job.latency_s,
        )
        self._endings.append(ending)

    def _uncount(self, job: Job) -> None:
        """Take a job out of the figures that was done, and has become uncertain since."""
        for ending in list(self._endings):
            if ending.state == State.DONE and ending.time == job.times[State.DONE]:
                self._endings.remove(ending)

    def command(self, command: LineCommand, actor: str) -> None:
        """Obey a PackML command. It is no error if its state has been reached already, so a retry is safe."""
        name = command.name.lower()
        if self._controls.command(command):
            self._audit.record(actor, f"line {name}")
            return
        state = self._controls.state()
        if state != TRANSITIONS[command].target:
            raise Refusal(409, "wrong_state", f"the line is {state.name.lower()}, and does not take {name}")

    def recipe(self) -> str:
        """The recipe of the line's product."""
        return self._products.at(None).recipe

    def state(self) -> LineState:
        """The state to show. While a mark is being finished, Stopped shows as Stopping, and so on."""
        stored_state = self._controls.state()
        if self._controller_link.status_or_default().marking:
            return WHILE_MARKING.get(stored_state, stored_state)
        return stored_state

    def view(self) -> LineView:
        status = self._controller_link.status_or_default()
        stored_state = self._controls.state()
        shown_state = self.state()
        product = self._products.current()
        return LineView(
            state=shown_state.name.lower(),
            state_number=shown_state,
            commands=_commands_taken_in(stored_state),
            recipe=product.recipe,
            product=product,
            time=time.time(),
            signals=self._controller_link.signals(),
            speed_mm_s=status.speed_mm_s,
            geometry=_geometry_of(self._line),
            parts=status.parts,
            camera_fix=status.camera_fix,
            figures=self._figures(status.allowed_ms),
            health=self.health(),
            alarms=self._alarms.shown(),
        )

    def health(self) -> dict[str, Health]:
        """The health of the controller, of the workers, and of each device that the controller reports on."""
        status = self._controller_link.status()
        warm_workers = self._workers.ready_count()
        health = {
            "controller": Health() if status else Health(ok=False, message="it is not running"),
            "workers": _health_of_workers(warm_workers),
        }
        if status is None:
            return health
        if status.camera is not None:
            health["camera"] = status.camera
        if status.belt is not None:
            health["belt"] = status.belt
        health["station"] = status.station
        if status.reader is not None:
            health["reader"] = status.reader
        return health

    def watch(self) -> None:
        """Raise an alarm for everything that is wrong now, and clear those whose cause has gone."""
        conditions = dict(self.alarm_conditions)
        try:
            conditions |= self._health_conditions()
            uncertain = len(self._store.ids(State.UNCERTAIN))
            if uncertain:
                conditions["uncertain"] = f"{uncertain} part(s) may or may not be marked"
        except RedisError:
            conditions["redis"] = "Redis does not answer, so no job can be taken"
        if self._has_run_of_rejects():
            conditions["rejects"] = f"The last {_REJECTS_IN_A_ROW} parts were not marked"
        if self._controller_link.status_or_default().line_settings not in ("", self._line_settings):
            conditions["settings"] = "The controller and the API run with different line.toml files"
        for source in self.alarm_sources:
            conditions |= source()
        self._alarms.update(conditions)

    def _health_conditions(self) -> dict[str, str]:
        """An alarm message for each process or device that is down, unless it may still be starting."""
        conditions: dict[str, str] = {}
        for name, health in self.health().items():
            if health.ok:
                self._seen_up.add(name)
            elif not self._may_be_starting(name):
                conditions[name] = f"{name.capitalize()}: {health.message}"
        return conditions

    def _may_be_starting(self, name: str) -> bool:
        if name == "station":
            return False  # the station starts out healthy, so its bad health always comes from a failed mark
        return name not in self._seen_up and time.time() <= self._started + _STARTING_S

    def _has_run_of_rejects(self) -> bool:
        latest = list(self._endings)[-_REJECTS_IN_A_ROW:]
        return len(latest) == _REJECTS_IN_A_ROW and all(ending.error_code for ending in latest)

    def _figures(self, allowed_ms: float | None) -> Figures:
        now = time.time()
        endings = list(self._endings)  # a copy, because another thread appends to them
        in_window = [ending for ending in endings if ending.time > now - FIGURES_WINDOW_S]
        return figures_for(in_window, now, allowed_ms)


def _commands_taken_in(state: LineState) -> list[str]:
    return [command.name.lower() for command, transition in TRANSITIONS.items() if state in transition.sources]


def _health_of_workers(warm: int) -> Health:
    if warm == 0:
        return Health(ok=False, message="none is warm")
    return Health(ok=True, message=f"{warm} warm")


def _geometry_of(line: Line) -> Geometry:
    return Geometry(
        mode=line.conveyor.mode,
        trigger=line.conveyor.trigger,
        camera_mm=None if line.camera.kind == "none" else line.camera.matrix[0][3],
        trigger_mm=line.trigger_x_mm,
        field_mm=line.head.field_mm,
        reader_mm=line.reader.x_mm,
        reject_mm=line.conveyor.reject_mm,
    )
