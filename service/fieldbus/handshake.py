"""What the service does when a PLC writes, and what the PLC then reads. Modbus and OPC UA each have one of these.

The steps are those of docs/plc.md:

1. The PLC writes *trigger* low, with no acknowledgement and no command. That arms the handshake.
2. It raises *trigger*, which submits a job. *Trigger acknowledged* is then high until it drops the trigger.
3. When the job ends, its result joins a queue. *Result valid* shows the oldest, and *result acknowledge* takes it.
"""

from __future__ import annotations

import asyncio
import contextlib
import sqlite3
import time

from redis import RedisError

from service.fieldbus.attempts import ACCEPTED, attempt
from service.fieldbus.exchange import COUNTER_VALUES, UNKNOWN_STATE, Bus, Inputs, Outputs, PartData, Topic, Write
from service.fieldbus.results import Results
from service.fieldbus.retained import RetainedFile
from service.jobs.request import JobRequest
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from workers.controller.packml import LineCommand
from workers.controller.status import BeltReport
from workers.jobs.job import new_job_id

_PLC_SILENCE_S = 3.0  # a PLC's heartbeat that stands still for longer raises an alarm
_HEARTBEATS_A_SECOND = 2


class Handshake:
    """The service's side of the exchange with a PLC.

    The event loop takes each write in the order of arrival. The belt report, the handshake and the command then run in
    a pool each, and so do reads. So no client waits for another's work of a different kind.
    """

    def __init__(self, services: Services, bus: Bus, inputs: Inputs, retained: RetainedFile) -> None:
        """`inputs` are as the last run left them, and `retained` is the file in which the protocol keeps them."""
        self._services = services
        self._bus = bus
        self._retained = retained
        self._results = Results(services.data_dir / f"{bus.code}-results", services.job_service.get)
        services.job_events.listeners.append(self._results.notice)

        # The event loop sets these.
        self._inputs = inputs
        self._written: set[Topic] = set()  # what the PLC has written since the service started
        self._armed = False
        self._last_plc_heartbeat: float | None = None  # when it last changed, by the monotonic clock

        # The pools set these.
        self._handled_inputs = inputs  # as they were after the last write that the handshake has dealt with
        self._trigger_acknowledged = False
        self._trigger_code = ACCEPTED
        self._command_code = ACCEPTED

    async def write(self, write: Write) -> None:
        """Take a write, and act on whatever it changes."""
        before = self._inputs
        after = write.inputs
        self._inputs = after
        self._written |= write.topics
        if after.heartbeat != before.heartbeat:
            self._last_plc_heartbeat = time.monotonic()
        was_armed = self._armed
        # A bit that the PLC left high while the service restarted is not an edge, so it must first be low.
        if not was_armed and Topic.TRIGGER in write.topics:
            self._armed = self._plc_asks_nothing()

        pools = self._services.pools
        work = []
        if self._is_belt_report(write):
            work.append(pools.belt_reports.run(self._report_belt, after))
        has_edge = after.trigger != before.trigger or after.result_acknowledge != before.result_acknowledge
        if has_edge or write.retain is not None:
            work.append(pools.handshake.run(self._shake_hands, write, was_armed))
        has_new_command = after.command not in (before.command, 0)
        if was_armed and has_new_command:
            work.append(pools.commands.run(self._command_line, after.command, write.actor))
        await asyncio.gather(*work)

    async def read(self) -> Outputs:
        return await self._services.pools.status.run(self._outputs)

    def watch(self, server_fault: str = "") -> None:
        """Raise or clear the protocol's alarms. A PLC that has used the heartbeat must keep it going."""
        conditions = self._services.line_monitor.alarm_conditions
        last_heartbeat = self._last_plc_heartbeat
        has_stopped = last_heartbeat is not None and time.monotonic() > last_heartbeat + _PLC_SILENCE_S
        silence = f"The PLC's {self._bus.title} heartbeat has stopped"
        if has_stopped:
            conditions["plc"] = silence
        elif conditions.get("plc") == silence:  # the other protocol's alarm has this code too
            del conditions["plc"]

        are_saved = [file.catch_up() for file in (self._retained, self._results.file)]
        if server_fault:
            conditions[self._bus.code] = server_fault
        elif not all(are_saved):
            conditions[self._bus.code] = f"The PLC's {self._bus.title} values cannot be saved, and a restart loses them"
        else:
            conditions.pop(self._bus.code, None)

    # What the PLC writes

    def _plc_asks_nothing(self) -> bool:
        inputs = self._inputs
        has_bit_high = inputs.trigger or inputs.result_acknowledge
        has_command = Topic.COMMAND in self._written and inputs.command != 0
        return not has_bit_high and not has_command

    def _is_belt_report(self, write: Write) -> bool:
        """Whether a write covers the value by which this line tracks its belt, even if that has not changed."""
        conveyor = self._services.line.conveyor
        if conveyor.mode == "none":
            return False
        if conveyor.tracking == "encoder":
            return Topic.ENCODER in write.topics
        return Topic.SPEED in write.topics

    def _report_belt(self, inputs: Inputs) -> None:
        report = BeltReport(encoder=inputs.encoder, speed_mm_s=inputs.speed_mm_s)
        # No output shows a refusal of it, so that is only logged.
        attempt(lambda: self._services.controller_link.report(report))

    def _command_line(self, number: int, actor: str) -> None:
        self._command_code = attempt(lambda: self._services.line_monitor.command(LineCommand(number), actor))

    def _shake_hands(self, write: Write, is_armed: bool) -> None:
        """Keep the PLC's values, and act on the edges of its two bits."""
        if write.retain is not None:
            write.retain()
        before = self._handled_inputs
        after = write.inputs
        self._handled_inputs = after
        if is_armed and after.result_acknowledge and not before.result_acknowledge:
            self._results.take()
        if is_armed and after.trigger and not before.trigger:
            self._trigger_code = attempt(lambda: self._trigger(write))
            self._trigger_acknowledged = True
        if not after.trigger:
            self._trigger_acknowledged = False

    def _trigger(self, write: Write) -> None:
        try:
            self._submit_job(write)
        except Refusal as refusal:
            if refusal.code == "part_conflict":
                self._results.note_reused_part_id()
            raise

    def _submit_job(self, write: Write) -> None:
        """Make the part's job, or find the one that it has. Refuses a part id that may be another part's."""
        services = self._services
        part = write.part_data()
        part_id = part.part_id or f"plc-{new_job_id()}"
        with services.arrivals.attempt(part_id, write.arrived_at) as arrived_at:
            request = _job_request(part, part_id)
            job, created = services.job_service.submit(request, write.actor, arrived_at=arrived_at)

        # An attempt that was told to come again may have made the job, if only Redis's answer was lost.
        is_new = created or job.spec.arrived_at == arrived_at
        if is_new:
            conveyor = services.line.conveyor
            line_has_encoder = conveyor.mode != "none" and conveyor.tracking == "encoder"
            self._results.expect(job, has_count=line_has_encoder and request.encoder is not None)
            return
        # A part id that was only retained is left over from the earlier part.
        plc_gave_part_id = Topic.PART_ID in self._written
        is_same_part = plc_gave_part_id and self._results.expect_again(job)
        if not is_same_part:
            raise Refusal(409, "part_conflict", f"part {part_id!r} already has job {job.id}; this may be another part")

    # What the PLC reads

    def _outputs(self) -> Outputs:
        services = self._services
        line_state = UNKNOWN_STATE
        online = False
        # A result that cannot be looked up now is looked up at the next read.
        with contextlib.suppress(RedisError, sqlite3.OperationalError):
            line_state, online = self._state_and_online()
            self._results.collect()

        handled = self._handled_inputs
        shown = self._results.shown()
        return Outputs(
            online=online,
            line_state=line_state,
            heartbeat=int(time.time() * _HEARTBEATS_A_SECOND) % COUNTER_VALUES,
            alarm=bool(services.alarms.shown()),
            signals=services.controller_link.signals(),
            trigger_ready=online and self._armed and not handled.trigger,
            trigger_acknowledged=self._trigger_acknowledged,
            trigger_code=self._trigger_code,
            command_code=self._command_code,
            # The next result shows only once the PLC has dropped its acknowledgement of the one before.
            result=None if handled.result_acknowledge else shown.oldest,
            result_sequence=shown.sequence_number % COUNTER_VALUES,
            results_overrun=shown.overrun,
        )

    def _state_and_online(self) -> tuple[int, bool]:
        """The line's PackML state, and whether the controller and at least one worker are alive."""
        services = self._services
        line_state = services.line_monitor.state()
        controller_answers = services.controller_link.status() is not None
        online = controller_answers and bool(services.workers.alive())
        return line_state, online


def _job_request(part: PartData, part_id: str) -> JobRequest:
    """What the PLC has left empty is left out, so that the line's product can supply it."""
    request: dict[str, object] = {"part_id": part_id, "encoder": part.trigger_count}
    request["fields"] = {name: value for name, value in part.fields.items() if value}
    if part.recipe:
        request["recipe"] = part.recipe
    if part.surface:
        request["surface"] = part.surface
    return JobRequest.parse(request, "bad_request")
