"""What the service does when a PLC writes its registers, and what the PLC then reads.

The steps are those of docs/plc.md:

1. The PLC writes 0 to the control and command registers. That arms the handshake.
2. It raises *trigger*, which submits a job. *Trigger acknowledged* is then high until it drops the trigger.
3. When the job ends, its result joins a queue. *Result valid* shows the oldest, and *result acknowledge* takes it.
"""

from __future__ import annotations

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable

from redis import RedisError

from curvemark import CurvemarkError
from curvemark.config.modbus import NumberedRecipe
from service.fieldbus.registers import (
    PART_ID_REGISTERS,
    SPEED_STEPS_PER_MM_S,
    WORD_VALUES,
    Control,
    Input,
    InputRegisters,
    Output,
    OutputRegisters,
    StatusBit,
    Write,
)
from service.fieldbus.results import Results
from service.fieldbus.retained import RetainedRegisters, has_retained_change
from service.jobs.job_service import JobRequest
from service.replies.error_codes import meaning
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from workers.controller.packml import LineCommand
from workers.controller.signals import Signals
from workers.controller.status import BeltReport
from workers.jobs.job import new_job_id

_REGISTERS_FILE = "modbus-registers"
_RESULTS_FILE = "modbus-results"
_PLC_SILENCE_S = 3.0  # a PLC's heartbeat that stands still for longer raises an alarm
_HEARTBEATS_A_SECOND = 2
_ACCEPTED = 0  # in place of an error code's number
_UNKNOWN_STATE = 0  # in place of a PackML state, while Redis does not answer
_ACTOR = "modbus"  # the PLC's name in a job's record and in the audit trail

log = logging.getLogger("curvemark.modbus")


class Handshake:
    """The service's side of the exchange with a PLC.

    The event loop takes each write into the registers, in the order of arrival. The belt report, the handshake and the
    command then run in a pool each, and so do reads. So no client waits for another's work of a different kind.
    """

    def __init__(self, services: Services) -> None:
        self._services = services
        self._settings = services.line.modbus
        self._retained = RetainedRegisters(services.data_dir / _REGISTERS_FILE)
        self.results = Results(services.data_dir / _RESULTS_FILE, services.job_service.get)

        # The event loop sets these.
        self.inputs = self._retained.load()
        self._written: set[int] = set()  # the addresses that the PLC has written since the service started
        self._armed = False
        self._last_plc_heartbeat: float | None = None  # when it last changed, by the monotonic clock

        # The pools set these.
        self._handled_inputs = self.inputs  # as they were after the last write that the handshake has dealt with
        self._trigger_acknowledged = False
        self._trigger_code = _ACCEPTED
        self._command_code = _ACCEPTED

    async def write(self, address: int, values: list[int]) -> None:
        """Take a write to the input registers, and act on whatever it changes."""
        write = Write(
            addresses=range(address, address + len(values)),
            before=self.inputs,
            after=self.inputs.after_write(address, values),
            arrived_at=time.time(),
        )
        self.inputs = write.after
        self._written.update(write.addresses)
        if write.changes(Input.HEARTBEAT):
            self._last_plc_heartbeat = time.monotonic()
        was_armed = self._armed
        # A bit that the PLC left high while the service restarted is not an edge, so it must first be low.
        if not was_armed and Input.CONTROL in write.addresses:
            self._armed = self._plc_asks_nothing()

        pools = self._services.pools
        work = []
        if self._is_belt_report(write):
            work.append(pools.belt_reports.run(self._report_belt, write.after))
        if write.changes(Input.CONTROL) or has_retained_change(write.before, write.after):
            work.append(pools.handshake.run(self._shake_hands, write, was_armed))
        command_number = write.after.word(Input.COMMAND)
        if was_armed and write.changes(Input.COMMAND) and command_number != 0:
            work.append(pools.commands.run(self._command_line, command_number))
        await asyncio.gather(*work)

    async def read_outputs(self) -> list[int]:
        """The values of all the registers that the PLC reads."""
        return await self._services.pools.status.run(self._outputs)

    def watch(self) -> None:
        """Raise or clear the handshake's alarms. A PLC that has used the heartbeat must keep it going."""
        last_heartbeat = self._last_plc_heartbeat
        has_stopped = last_heartbeat is not None and time.monotonic() > last_heartbeat + _PLC_SILENCE_S
        self._set_alarm("plc", has_stopped, "The PLC's Modbus heartbeat has stopped")
        are_saved = [file.catch_up() for file in (self._retained.file, self.results.file)]
        self._set_alarm("modbus", not all(are_saved), "The Modbus registers cannot be saved, and a restart loses them")

    def _set_alarm(self, code: str, is_wrong: bool, message: str) -> None:
        alarm_conditions = self._services.line_monitor.alarm_conditions
        if is_wrong:
            alarm_conditions[code] = message
        else:
            alarm_conditions.pop(code, None)

    # What the PLC writes

    def _plc_asks_nothing(self) -> bool:
        inputs = self.inputs
        has_bit_high = inputs.is_set(Control.TRIGGER) or inputs.is_set(Control.RESULT_ACKNOWLEDGE)
        has_command = Input.COMMAND in self._written and inputs.word(Input.COMMAND) != 0
        return not has_bit_high and not has_command

    def _is_belt_report(self, write: Write) -> bool:
        """Whether a write covers the value by which this line tracks its belt, even if that has not changed."""
        conveyor = self._services.line.conveyor
        if conveyor.mode == "none":
            return False
        if conveyor.tracking == "encoder":
            return Input.ENCODER_LOW_WORD in write.addresses
        return Input.SPEED in write.addresses

    def _report_belt(self, inputs: InputRegisters) -> None:
        count = inputs.double_word(Input.ENCODER)
        speed_mm_s = inputs.word(Input.SPEED) / SPEED_STEPS_PER_MM_S
        report = BeltReport(encoder=count, speed_mm_s=speed_mm_s)
        # No register shows a refusal of it, so that is only logged.
        _attempt(lambda: self._services.controller_link.report(report))

    def _command_line(self, number: int) -> None:
        self._command_code = _attempt(lambda: self._services.line_monitor.command(LineCommand(number), _ACTOR))

    def _shake_hands(self, write: Write, is_armed: bool) -> None:
        """Keep the registers, and act on the edges of the control bits."""
        self._retained.save(write.before, write.after)
        self._handled_inputs = write.after
        if is_armed and write.raises(Control.RESULT_ACKNOWLEDGE):
            self.results.take()
        if is_armed and write.raises(Control.TRIGGER):
            self._trigger_code = _attempt(lambda: self._trigger(write))
            self._trigger_acknowledged = True
        if not write.after.is_set(Control.TRIGGER):
            self._trigger_acknowledged = False

    def _trigger(self, write: Write) -> None:
        try:
            self._submit_job(write)
        except Refusal as refusal:
            if refusal.code == "part_conflict":
                self.results.note_reused_part_id()
            raise

    def _submit_job(self, write: Write) -> None:
        """Make the part's job, or find the one that it has. Refuses a part id that may be another part's."""
        services = self._services
        part_id = write.after.text(Input.PART_ID) or f"plc-{new_job_id()}"
        with services.arrivals.attempt(part_id, write.arrived_at) as arrived_at:
            request = self._job_request(write.after, part_id)
            job, created = services.job_service.submit(request, _ACTOR, arrived_at=arrived_at)

        # An attempt that was told to come again may have made the job, if only Redis's answer was lost.
        is_new = created or job.spec.arrived_at == arrived_at
        if is_new:
            conveyor = services.line.conveyor
            line_has_encoder = conveyor.mode != "none" and conveyor.tracking == "encoder"
            self.results.expect(job, has_count=line_has_encoder and request.encoder is not None)
            return
        # A part id that was only retained is left over from the earlier part.
        plc_gave_part_id = not self._written.isdisjoint(PART_ID_REGISTERS)
        is_same_part = plc_gave_part_id and self.results.expect_again(job)
        if not is_same_part:
            raise Refusal(409, "part_conflict", f"part {part_id!r} already has job {job.id}; this may be another part")

    def _job_request(self, inputs: InputRegisters, part_id: str) -> JobRequest:
        """The job that the input registers describe."""
        numbered_recipe = self._numbered_recipe(inputs.word(Input.RECIPE))
        request: dict[str, object] = {"part_id": part_id}

        if numbered_recipe is None:
            request["recipe"] = self._services.line_monitor.recipe()
            request["surface"] = "camera"
        else:
            request["recipe"] = numbered_recipe.recipe
            request["surface"] = numbered_recipe.surface

        field_value = inputs.text(Input.FIELD)
        if field_value:
            request["fields"] = {self._settings.field: field_value}
        if inputs.is_set(Control.USE_TRIGGER_COUNT):
            request["encoder"] = inputs.double_word(Input.TRIGGER_COUNT)
        return JobRequest.parse(request, "bad_request")

    def _numbered_recipe(self, number: int) -> NumberedRecipe | None:
        """What line.toml says that a recipe number means. None for 0, which means the line's current recipe."""
        if number == 0:
            return None
        for entry in self._settings.recipes:
            if entry.number == number:
                return entry
        raise Refusal(404, "unknown_recipe", f"line.toml has no Modbus recipe number {number}")

    # What the PLC reads

    def _outputs(self) -> list[int]:
        services = self._services
        line_state = _UNKNOWN_STATE
        online = False
        # A result that cannot be looked up now is looked up at the next read.
        with contextlib.suppress(RedisError, sqlite3.OperationalError):
            line_state, online = self._state_and_online()
            self.results.collect()

        outputs = OutputRegisters()
        outputs.set_bit(StatusBit.ONLINE, online)
        outputs.set_word(Output.LINE_STATE, line_state)
        outputs.set_word(Output.COMMAND_CODE, self._command_code)
        _show_signals(outputs, services.controller_link.signals())
        self._show_trigger(outputs, online)
        self._show_result(outputs)
        outputs.set_bit(StatusBit.ALARM, bool(services.alarms.shown()))
        heartbeats = int(time.time() * _HEARTBEATS_A_SECOND)
        outputs.set_word(Output.HEARTBEAT, heartbeats % WORD_VALUES)
        return outputs.words

    def _state_and_online(self) -> tuple[int, bool]:
        """The line's PackML state, and whether the controller and at least one worker are alive."""
        services = self._services
        line_state = services.line_monitor.state()
        controller_answers = services.controller_link.status() is not None
        online = controller_answers and bool(services.workers.alive())
        return line_state, online

    def _show_trigger(self, outputs: OutputRegisters, online: bool) -> None:
        is_ready = online and self._armed and not self._handled_inputs.is_set(Control.TRIGGER)
        outputs.set_bit(StatusBit.TRIGGER_READY, is_ready)
        outputs.set_bit(StatusBit.TRIGGER_ACKNOWLEDGED, self._trigger_acknowledged)
        outputs.set_word(Output.TRIGGER_CODE, self._trigger_code)

    def _show_result(self, outputs: OutputRegisters) -> None:
        """Show the oldest result, but not before the PLC has dropped its acknowledgement of the one before."""
        is_acknowledging = self._handled_inputs.is_set(Control.RESULT_ACKNOWLEDGE)
        result, sequence_number, overrun = self.results.shown()
        outputs.set_bit(StatusBit.RESULTS_OVERRUN, overrun)
        if result is None or is_acknowledging:
            return
        outputs.set_bit(StatusBit.RESULT_VALID, True)
        outputs.set_bit(StatusBit.PASS, result.passed)
        outputs.set_word(Output.RESULT_STATE, result.state_number)
        outputs.set_word(Output.RESULT_CODE, result.code_number)
        outputs.set_word(Output.RESULT_SEQUENCE, sequence_number % WORD_VALUES)
        outputs.set_text(Output.RESULT_PART_ID, result.part_id)


def _show_signals(outputs: OutputRegisters, signals: Signals) -> None:
    outputs.set_bit(StatusBit.RUN, signals.run)
    outputs.set_bit(StatusBit.BUSY, signals.busy)
    outputs.set_bit(StatusBit.REJECT, signals.reject)
    if signals.stop_at is not None:
        outputs.set_double_word(Output.STOP_AT, signals.stop_at)
    if signals.stop_in_mm is not None:
        outputs.set_bit(StatusBit.STOP_VALID, True)
        distance_mm = max(round(signals.stop_in_mm), 0)
        outputs.set_word(Output.STOP_IN_MM, min(distance_mm, WORD_VALUES - 1))
    if signals.pass_from is not None and signals.pass_to is not None:
        outputs.set_bit(StatusBit.WINDOW_VALID, True)
        outputs.set_double_word(Output.PASS_FROM, signals.pass_from)
        outputs.set_double_word(Output.PASS_TO, signals.pass_to)


def _attempt(action: Callable[[], None]) -> int:
    """Do what the PLC asks. Returns 0, or the number of the error code that says why it was not done."""
    try:
        action()
    except (CurvemarkError, ValueError, RedisError, OSError, sqlite3.OperationalError) as error:
        log.warning("%s", error)
        return meaning(_error_code(error)).number
    return _ACCEPTED


def _error_code(error: Exception) -> str:
    if isinstance(error, CurvemarkError):
        return error.code
    if isinstance(error, ValueError):
        return "bad_request"
    if isinstance(error, RedisError):
        return "store_unavailable"
    return "disk_unavailable"
