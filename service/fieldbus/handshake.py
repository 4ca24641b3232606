"""What the service does when a PLC writes its registers, and what the PLC then reads.

The steps are those of docs/plc.md:

1. The PLC writes 0 to the control and command registers. That arms the handshake.
2. It raises *trigger*, which submits a job. *Trigger acknowledged* is then high until it drops the trigger.
3. When the job ends, its result joins a queue. *Result valid* shows the oldest, and *result acknowledge* takes it.
"""

from __future__ import annotations

import contextlib
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable

from redis import RedisError

from curvemark import CurvemarkError
from curvemark.config.modbus import NumberedRecipe
from service.fieldbus.registers import (
    SPEED_STEPS_PER_MM_S,
    WORD_VALUES,
    Control,
    Input,
    InputRegisters,
    Output,
    OutputRegisters,
    StatusBit,
)
from service.jobs.job_service import JobRequest
from service.replies.error_codes import STATE_NUMBERS, meaning
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from workers.controller.packml import LineCommand
from workers.controller.status import BeltReport, Signals
from workers.jobs.job import Job, State, new_job_id
from workers.jobs.store import Event

_KEPT_RESULTS = 64  # a result that finds this many waiting is dropped, and raises *results overrun*
_PLC_SILENCE_S = 3.0  # a PLC's heartbeat that stands still for longer raises an alarm
_HEARTBEATS_A_SECOND = 2
_ACCEPTED = 0  # in place of an error code's number
_UNKNOWN_STATE = 0  # in place of a PackML state, while Redis does not answer
_ACTOR = "modbus"  # the PLC's name in a job's record and in the audit trail

log = logging.getLogger("curvemark.modbus")


class Handshake:
    """The service's side of the exchange with a PLC.

    The server calls `write` and `read_outputs` one at a time. `notice` and `watch` come from the housekeeping threads.
    """

    def __init__(self, services: Services) -> None:
        self._services = services
        self._settings = services.line.modbus
        self._inputs = InputRegisters()
        self._armed = False
        self._last_plc_heartbeat: float | None = None  # when it last changed, by the monotonic clock

        self._trigger_acknowledged = False
        self._trigger_code = _ACCEPTED
        self._command_code = _ACCEPTED

        self._awaited: set[str] = set()  # the ids of the jobs that the PLC triggered, until they have a result
        self._maybe_ended: deque[str] = deque()  # the ids of awaited jobs that the next read must look up
        self._results: deque[Job] = deque()  # oldest first
        self._results_taken = 0
        self._results_overrun = False

    def write(self, address: int, values: list[int]) -> None:
        """Take a write to the input registers, and act on whatever it changes."""
        before = self._inputs
        self._inputs = before.after_write(address, values)
        written = range(address, address + len(values))

        if self._has_changed(Input.HEARTBEAT, before):
            self._last_plc_heartbeat = time.monotonic()
        if self._is_belt_report(written):
            _attempt(self._report_belt)  # no register shows its refusal, so that is only logged

        if self._armed:
            self._act_on_edges(before)
        else:
            # A bit that the PLC left high while the service restarted is not an edge, so it must first be low.
            self._armed = Input.CONTROL in written and self._plc_asks_nothing()

        if not self._inputs.is_set(Control.TRIGGER):
            self._trigger_acknowledged = False

    def read_outputs(self) -> list[int]:
        """The values of all the registers that the PLC reads."""
        services = self._services
        line_state = _UNKNOWN_STATE
        online = False
        with contextlib.suppress(RedisError):
            self._collect_results()
            line_state, online = self._state_and_online()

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

    def notice(self, event: Event) -> None:
        """Hear of a job's change of state."""
        if event.state.ended and event.job in self._awaited:
            self._maybe_ended.append(event.job)

    def watch(self) -> None:
        """Raise or clear the alarm for the PLC's heartbeat. A PLC that has used the heartbeat must keep it going."""
        alarm_conditions = self._services.line_monitor.alarm_conditions
        last_heartbeat = self._last_plc_heartbeat
        has_stopped = last_heartbeat is not None and time.monotonic() > last_heartbeat + _PLC_SILENCE_S
        if has_stopped:
            alarm_conditions["plc"] = "The PLC's Modbus heartbeat has stopped"
        else:
            alarm_conditions.pop("plc", None)

    # What the PLC writes

    def _has_changed(self, address: Input, before: InputRegisters) -> bool:
        return self._inputs.word(address) != before.word(address)

    def _has_risen(self, bit: Control, before: InputRegisters) -> bool:
        return self._inputs.is_set(bit) and not before.is_set(bit)

    def _plc_asks_nothing(self) -> bool:
        inputs = self._inputs
        has_bit_high = inputs.is_set(Control.TRIGGER) or inputs.is_set(Control.RESULT_ACKNOWLEDGE)
        return not has_bit_high and inputs.word(Input.COMMAND) == 0

    def _act_on_edges(self, before: InputRegisters) -> None:
        if self._has_risen(Control.TRIGGER, before):
            self._trigger_code = _attempt(self._submit_job)
            self._trigger_acknowledged = True

        if self._has_risen(Control.RESULT_ACKNOWLEDGE, before) and self._results:
            self._results.popleft()
            self._results_taken += 1
            self._results_overrun = False

        if self._has_changed(Input.COMMAND, before) and self._inputs.word(Input.COMMAND) != 0:
            self._command_code = _attempt(self._command_line)

    def _is_belt_report(self, written: range) -> bool:
        """Whether a write covers the value by which this line tracks its belt, even if that has not changed."""
        conveyor = self._services.line.conveyor
        if conveyor.mode == "none":
            return False
        if conveyor.tracking == "encoder":
            return Input.ENCODER_LOW_WORD in written
        return Input.SPEED in written

    def _report_belt(self) -> None:
        count = self._inputs.double_word(Input.ENCODER)
        speed_mm_s = self._inputs.word(Input.SPEED) / SPEED_STEPS_PER_MM_S
        self._services.controller_link.report(BeltReport(encoder=count, speed_mm_s=speed_mm_s))

    def _command_line(self) -> None:
        command = LineCommand(self._inputs.word(Input.COMMAND))
        self._services.line_monitor.command(command, _ACTOR)

    def _submit_job(self) -> None:
        job, _ = self._services.job_service.submit(self._job_request(), _ACTOR)
        self._awaited.add(job.id)
        self._maybe_ended.append(job.id)  # it may have ended already

    def _job_request(self) -> JobRequest:
        """The job that the input registers describe."""
        inputs = self._inputs
        numbered_recipe = self._numbered_recipe(inputs.word(Input.RECIPE))
        part_id = inputs.text(Input.PART_ID) or f"plc-{new_job_id()}"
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

    def _collect_results(self) -> None:
        """Add each awaited job that has ended to the results."""
        while self._maybe_ended:
            job = self._services.job_service.get(self._maybe_ended[0])
            self._maybe_ended.popleft()  # only after the look-up, so that a failed one is made again
            if job.state.ended and job.id in self._awaited:
                self._awaited.remove(job.id)
                if len(self._results) < _KEPT_RESULTS:
                    self._results.append(job)
                else:
                    self._results_overrun = True

    def _state_and_online(self) -> tuple[int, bool]:
        """The line's PackML state, and whether the controller and at least one worker are alive."""
        services = self._services
        line_state = services.line_monitor.state()
        controller_answers = services.controller_link.status() is not None
        online = controller_answers and bool(services.workers.alive())
        return line_state, online

    def _show_trigger(self, outputs: OutputRegisters, online: bool) -> None:
        is_ready = online and self._armed and not self._inputs.is_set(Control.TRIGGER)
        outputs.set_bit(StatusBit.TRIGGER_READY, is_ready)
        outputs.set_bit(StatusBit.TRIGGER_ACKNOWLEDGED, self._trigger_acknowledged)
        outputs.set_word(Output.TRIGGER_CODE, self._trigger_code)

    def _show_result(self, outputs: OutputRegisters) -> None:
        """Show the oldest result, but not before the PLC has dropped its acknowledgement of the one before."""
        outputs.set_bit(StatusBit.RESULTS_OVERRUN, self._results_overrun)
        if not self._results or self._inputs.is_set(Control.RESULT_ACKNOWLEDGE):
            return
        job = self._results[0]
        sequence_number = self._results_taken + 1
        outputs.set_bit(StatusBit.RESULT_VALID, True)
        outputs.set_bit(StatusBit.PASS, job.state == State.DONE)
        outputs.set_word(Output.RESULT_STATE, STATE_NUMBERS[job.state])
        if job.error is not None:
            outputs.set_word(Output.RESULT_CODE, meaning(job.error.code).number)
        outputs.set_word(Output.RESULT_SEQUENCE, sequence_number % WORD_VALUES)
        outputs.set_text(Output.RESULT_PART_ID, job.spec.part_id)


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
