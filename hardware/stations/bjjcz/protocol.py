"""The board's commands. BJJCZ does not publish them, so they are as galvoplotter and MeerK40t send them.

A command is six little-endian words of 16 bits: its code, and five arguments.
"""

from __future__ import annotations

from enum import IntEnum, IntFlag

WORDS_PER_COMMAND = 6
COMMANDS_PER_PACKET = 256  #: a list travels in packets of exactly this length
LARGEST_WORD = 0xFFFF
POSITION_BITS = 16

#: Where the mirrors stand before a list and after it, in counts. The two differ from each other, and from the centre
#: at which a board wakes up. So the mirrors show whether a list has run to its end, and whether power was lost.
START_POSITION = (0x7F00, 0x7F00)
REST_POSITION = (0x8100, 0x8100)

LASER_ENABLE_BIT = 0x0001  #: of the output port


class Direct(IntEnum):
    """Commands that act at once. Each but `CORRECTION_NODE` is answered with four words."""

    ENABLE_LASER = 0x04
    EXECUTE_LIST = 0x05
    PWM_PULSE_WIDTH = 0x06
    GET_STATUS = 0x07  #: the answer has the board's version too
    GET_SERIAL_NUMBER = 0x09
    GET_POSITION = 0x0C
    GO_TO = 0x0D
    CORRECTION_NODE = 0x10
    RESET_LIST = 0x12
    CORRECTION_TABLE = 0x15  #: 1 if the nodes follow, and 0 for no correction
    CONTROL_MODE = 0x16
    DELAY_MODE = 0x17
    END_OF_PACKET = 0x19
    FIRST_PULSE_KILLER = 0x1A
    LASER_MODE = 0x1B
    TIMING_MODE = 0x1C
    STANDBY_PULSES = 0x1D
    PWM_HALF_PERIOD = 0x1E
    STOP = 0x1F
    OUTPUT_PORT = 0x21
    ANALOG_PORT = 0x22
    FIRST_PULSE_RAMP = 0x2E
    FLY_RESOLUTION = 0x32
    OSCILLATOR = 0x33  #: 1 opens a fibre laser's master oscillator, and 0 closes it
    Z_OUTPUT = 0x3A
    RESET = 0x40


class Listed(IntEnum):
    """Commands of a list, which the board runs in real time."""

    JUMP = 0x8001  #: x, y, 0 and the move's length, in counts
    END = 0x8002  #: it also fills the last packet
    WAIT = 0x8004  #: in 10 µs
    MARK = 0x8005  #: as a jump
    JUMP_SPEED = 0x8006  #: in counts a millisecond
    LASER_ON_DELAY = 0x8007  #: in µs
    LASER_OFF_DELAY = 0x8008  #: in µs
    CO2_HALF_PERIOD = 0x800A  #: in 50 ns
    CO2_PULSE_LENGTH = 0x800B  #: in 50 ns
    MARK_SPEED = 0x800C  #: in counts a millisecond
    JUMP_DELAY = 0x800D  #: in µs
    CORNER_DELAY = 0x800F  #: in 10 µs
    OUTPUT_PORT = 0x8011
    FIBRE_POWER = 0x8012  #: in 12 bits
    FIBRE_PERIOD = 0x801B  #: in 50 ns
    FIBRE_PULSE_WIDTH = 0x8026  #: in ns
    BEGIN = 0x8051


class Status(IntFlag):
    """The last word of the answer to `GET_STATUS`."""

    BUSY = 0x04  #: a list is running
    PAUSED = 0x08  #: a list is held, and `BUSY` is then off
    READY = 0x20  #: there is room for another packet

    @property
    def is_idle(self) -> bool:
        return Status.READY in self and not self & (Status.BUSY | Status.PAUSED)


def command(code: int, *arguments: int) -> list[int]:
    """A command's six words."""
    unused = WORDS_PER_COMMAND - 1 - len(arguments)
    return [code, *arguments, *[0] * unused]
