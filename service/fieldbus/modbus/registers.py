"""The Modbus register map, as docs/plc.md gives it, and how values are laid out in 16-bit registers."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag

from service.fieldbus.exchange import trimmed

REGISTER_COUNT = 132
FIRST_OUTPUT = 100  # the PLC writes the registers below this address, and reads the rest

WORD_VALUES = 2**16  # how many values a register can hold
SPEED_STEPS_PER_MM_S = 10

TEXT_REGISTERS = 16
_TEXT_BYTES = 2 * TEXT_REGISTERS
_TEXT_LAYOUT = struct.Struct(f">{TEXT_REGISTERS}H")  # two characters a register, high byte first


class Input(IntEnum):
    """The addresses that the PLC writes."""

    CONTROL = 0  # the bits of `Control`
    COMMAND = 1  # a PackML command
    RECIPE = 2  # a number from modbus.recipes, or 0 for the line's current product
    HEARTBEAT = 3
    ENCODER = 4  # 32 bits
    ENCODER_LOW_WORD = 5
    TRIGGER_COUNT = 6  # 32 bits: the encoder's count, latched at the trigger
    SPEED = 8  # in 0.1 mm/s
    PART_ID = 10  # text
    FIELD = 30  # text: the value of the job field that modbus.field names. Those of modbus.fields follow it


PART_ID_REGISTERS = range(Input.PART_ID, Input.PART_ID + TEXT_REGISTERS)
FIELD_REGISTERS = range(Input.FIELD, Input.FIELD + TEXT_REGISTERS)


class Control(IntFlag):
    """The bits of `Input.CONTROL`."""

    TRIGGER = 1 << 0
    RESULT_ACKNOWLEDGE = 1 << 1
    USE_TRIGGER_COUNT = 1 << 2


class Output(IntEnum):
    """The addresses that the PLC reads."""

    STATUS = 100  # the bits of `StatusBit`
    LINE_STATE = 101  # a PackML state
    HEARTBEAT = 102
    TRIGGER_CODE = 103  # why the last trigger was refused, or 0
    RESULT_STATE = 104
    RESULT_CODE = 105
    RESULT_SEQUENCE = 106
    COMMAND_CODE = 107  # why the last command was refused, or 0
    STOP_AT = 108  # 32 bits
    RESULT_PART_ID = 110  # text
    STOP_IN_MM = 126
    PASS_FROM = 128  # 32 bits
    PASS_TO = 130  # 32 bits


class StatusBit(IntFlag):
    """The bits of `Output.STATUS`."""

    ONLINE = 1 << 0
    TRIGGER_READY = 1 << 1
    TRIGGER_ACKNOWLEDGED = 1 << 2
    RESULT_VALID = 1 << 3
    PASS = 1 << 4
    RUN = 1 << 5
    BUSY = 1 << 6
    REJECT = 1 << 7
    STOP_VALID = 1 << 8
    RESULTS_OVERRUN = 1 << 9
    ALARM = 1 << 10
    WINDOW_VALID = 1 << 11


@dataclass(frozen=True)
class InputRegisters:
    """What the PLC has written, at one moment."""

    words: tuple[int, ...]  #: one for each address below `FIRST_OUTPUT`

    def after_write(self, address: int, values: Sequence[int]) -> InputRegisters:
        words = list(self.words)
        words[address : address + len(values)] = values
        return InputRegisters(tuple(words))

    def is_set(self, bit: Control) -> bool:
        return bool(self.words[Input.CONTROL] & bit.value)

    def word(self, address: Input) -> int:
        return self.words[address]

    def double_word(self, address: Input) -> int:
        """A 32-bit value, which has its high word first."""
        high, low = self.words[address : address + 2]
        return high * WORD_VALUES + low

    def text(self, addresses: range) -> str:
        """The text in these registers, without its padding. Raises `ValueError` unless it is ASCII."""
        padded = b"".join(self.words[address].to_bytes(2) for address in addresses)
        characters, _, _ = padded.partition(b"\0")  # what follows it need not be ASCII
        return trimmed(characters.decode("ascii"))

    def differ(self, other: InputRegisters, addresses: Sequence[int]) -> bool:
        return any(self.words[address] != other.words[address] for address in addresses)


class OutputRegisters:
    """What the PLC reads, while it is being filled in. A register that is not set is 0."""

    def __init__(self) -> None:
        self.words = [0] * (REGISTER_COUNT - FIRST_OUTPUT)  #: from `FIRST_OUTPUT` on

    def set_bit(self, bit: StatusBit, is_high: bool) -> None:
        """Raise a status bit if `is_high`, and otherwise leave it low."""
        if is_high:
            self.words[Output.STATUS - FIRST_OUTPUT] |= bit.value

    def set_word(self, address: Output, value: int) -> None:
        self._set_words(address, [value])

    def set_double_word(self, address: Output, value: int) -> None:
        """Set a 32-bit value, with its high word first."""
        high, low = divmod(value, WORD_VALUES)
        self._set_words(address, [high, low])

    def set_text(self, address: Output, text: str) -> None:
        """Set a text, cut to fit or padded with NULs."""
        padded = text.encode()[:_TEXT_BYTES].ljust(_TEXT_BYTES, b"\0")
        self._set_words(address, _TEXT_LAYOUT.unpack(padded))

    def _set_words(self, address: Output, values: Sequence[int]) -> None:
        start = address - FIRST_OUTPUT
        self.words[start : start + len(values)] = values
