"""The handshake as Modbus registers: what a write to them means, and what a read of them gives."""

from __future__ import annotations

import struct
import time
from functools import partial

from curvemark.config.modbus import NumberedRecipe
from service.fieldbus.exchange import Bus, Inputs, Outputs, PartData, Topic, Write
from service.fieldbus.handshake import Handshake
from service.fieldbus.modbus.registers import (
    FIELD_REGISTERS,
    FIRST_OUTPUT,
    PART_ID_REGISTERS,
    SPEED_STEPS_PER_MM_S,
    WORD_VALUES,
    Control,
    Input,
    InputRegisters,
    Output,
    OutputRegisters,
    StatusBit,
)
from service.fieldbus.retained import RetainedFile
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from workers.controller.signals import Signals

_MODBUS = Bus("modbus", "Modbus")
_ACTOR = "modbus"  # the PLC's name in a job's record and in the audit trail

_REGISTERS_FILE = "modbus-registers"
_FILE_LAYOUT = struct.Struct(f">{FIRST_OUTPUT}H")  # less than a sector, so a disk writes it whole or not at all
_COUNT_REGISTERS = (Input.ENCODER, Input.TRIGGER_COUNT, Input.TRIGGER_COUNT + 1)

_TOPICS: dict[int, Topic] = {
    Input.CONTROL: Topic.TRIGGER,
    Input.COMMAND: Topic.COMMAND,
    Input.ENCODER_LOW_WORD: Topic.ENCODER,
    Input.SPEED: Topic.SPEED,
    **dict.fromkeys(PART_ID_REGISTERS, Topic.PART_ID),
}


class ModbusFace:
    """Holds the registers that the PLC writes, and keeps those that it need not write again after a restart."""

    def __init__(self, services: Services) -> None:
        self._settings = services.line.modbus
        self._fields = {self._settings.field: FIELD_REGISTERS}
        self._fields |= {field.name: field.registers for field in self._settings.fields}
        # A PLC may write these once, or only when they change. The rest it writes all the time, or at each start.
        field_registers = [address for registers in self._fields.values() for address in registers]
        self._job_registers = (Input.COMMAND, Input.RECIPE, *PART_ID_REGISTERS, *field_registers)
        self._retained_registers = (*self._job_registers, *_COUNT_REGISTERS)

        self._file = RetainedFile(services.data_dir / _REGISTERS_FILE, _FILE_LAYOUT.size)
        self.registers = InputRegisters(_FILE_LAYOUT.unpack(self._file.content))
        self.handshake = Handshake(services, _MODBUS, _inputs_in(self.registers), self._file)

    async def write(self, address: int, values: list[int]) -> None:
        before = self.registers
        after = before.after_write(address, values)
        self.registers = after
        addresses = range(address, address + len(values))
        must_retain = after.differ(before, self._retained_registers)
        write = Write(
            inputs=_inputs_in(after),
            topics=frozenset(_TOPICS[written] for written in addresses if written in _TOPICS),
            part_data=partial(self._part_data_in, after),
            retain=partial(self._retain, before, after) if must_retain else None,
            actor=_ACTOR,
            arrived_at=time.time(),
        )
        await self.handshake.write(write)

    async def read_outputs(self) -> list[int]:
        """The values of all the registers that the PLC reads."""
        return _words_for(await self.handshake.read())

    def _retain(self, before: InputRegisters, after: InputRegisters) -> None:
        """Keep the registers as a write has left them. Counts change too often to wait for the disk."""
        words = [word if address in self._retained_registers else 0 for address, word in enumerate(after.words)]
        self._file.save(_FILE_LAYOUT.pack(*words), sync=after.differ(before, self._job_registers))

    def _part_data_in(self, registers: InputRegisters) -> PartData:
        numbered = self._numbered_recipe(registers.word(Input.RECIPE))
        has_count = registers.is_set(Control.USE_TRIGGER_COUNT)
        return PartData(
            part_id=registers.text(PART_ID_REGISTERS),
            recipe=numbered.recipe if numbered else "",
            surface=numbered.surface if numbered else "",
            fields={name: registers.text(addresses) for name, addresses in self._fields.items()},
            trigger_count=registers.double_word(Input.TRIGGER_COUNT) if has_count else None,
        )

    def _numbered_recipe(self, number: int) -> NumberedRecipe | None:
        """What line.toml says that a recipe number means. None for 0, which means the line's current product."""
        if number == 0:
            return None
        for entry in self._settings.recipes:
            if entry.number == number:
                return entry
        raise Refusal(404, "unknown_recipe", f"line.toml has no Modbus recipe number {number}")


def _inputs_in(registers: InputRegisters) -> Inputs:
    return Inputs(
        trigger=registers.is_set(Control.TRIGGER),
        result_acknowledge=registers.is_set(Control.RESULT_ACKNOWLEDGE),
        command=registers.word(Input.COMMAND),
        heartbeat=registers.word(Input.HEARTBEAT),
        encoder=registers.double_word(Input.ENCODER),
        speed_mm_s=registers.word(Input.SPEED) / SPEED_STEPS_PER_MM_S,
    )


def _words_for(outputs: Outputs) -> list[int]:
    registers = OutputRegisters()
    registers.set_bit(StatusBit.ONLINE, outputs.online)
    registers.set_bit(StatusBit.ALARM, outputs.alarm)
    registers.set_bit(StatusBit.TRIGGER_READY, outputs.trigger_ready)
    registers.set_bit(StatusBit.TRIGGER_ACKNOWLEDGED, outputs.trigger_acknowledged)
    registers.set_bit(StatusBit.RESULTS_OVERRUN, outputs.results_overrun)
    registers.set_word(Output.LINE_STATE, outputs.line_state)
    registers.set_word(Output.HEARTBEAT, outputs.heartbeat)
    registers.set_word(Output.TRIGGER_CODE, outputs.trigger_code)
    registers.set_word(Output.COMMAND_CODE, outputs.command_code)
    _show_signals(registers, outputs.signals)
    result = outputs.result
    if result is not None:
        registers.set_bit(StatusBit.RESULT_VALID, True)
        registers.set_bit(StatusBit.PASS, result.passed)
        registers.set_word(Output.RESULT_STATE, result.state_number)
        registers.set_word(Output.RESULT_CODE, result.code_number)
        registers.set_word(Output.RESULT_SEQUENCE, outputs.result_sequence)
        registers.set_text(Output.RESULT_PART_ID, result.part_id)
    return registers.words


def _show_signals(registers: OutputRegisters, signals: Signals) -> None:
    registers.set_bit(StatusBit.RUN, signals.run)
    registers.set_bit(StatusBit.BUSY, signals.busy)
    registers.set_bit(StatusBit.REJECT, signals.reject)
    if signals.stop_at is not None:
        registers.set_double_word(Output.STOP_AT, signals.stop_at)
    if signals.stop_in_mm is not None:
        registers.set_bit(StatusBit.STOP_VALID, True)
        distance_mm = max(round(signals.stop_in_mm), 0)
        registers.set_word(Output.STOP_IN_MM, min(distance_mm, WORD_VALUES - 1))
    if signals.pass_from is not None and signals.pass_to is not None:
        registers.set_bit(StatusBit.WINDOW_VALID, True)
        registers.set_double_word(Output.PASS_FROM, signals.pass_from)
        registers.set_double_word(Output.PASS_TO, signals.pass_to)
