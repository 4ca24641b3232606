"""What a PLC and the handshake tell each other, in no protocol's terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from workers.controller.signals import Signals

UNKNOWN_STATE = 0  # in place of a PackML state, while Redis does not answer
COUNTER_VALUES = 2**16  # the service's heartbeat and a result's sequence number wrap here


class Bus(NamedTuple):
    """A protocol over which the handshake is offered."""

    code: str  #: names its section of line.toml, its alarm and its files
    title: str


@dataclass(frozen=True)
class Inputs:
    """The PLC's values that the handshake watches."""

    trigger: bool = False
    result_acknowledge: bool = False
    command: int = 0  #: a PackML command, or 0
    heartbeat: int = 0
    encoder: int = 0
    speed_mm_s: float = 0.0


class Topic(Enum):
    """A value whose being written means something, even if it does not change."""

    TRIGGER = auto()
    COMMAND = auto()
    ENCODER = auto()
    SPEED = auto()
    PART_ID = auto()


@dataclass(frozen=True)
class PartData:
    """What the PLC says about the part that it triggers. A text that is empty was not given."""

    part_id: str
    recipe: str
    surface: str
    fields: Mapping[str, str]
    trigger_count: int | None


@dataclass(frozen=True)
class Write:
    """One write of the PLC's, which may cover several values."""

    inputs: Inputs  #: as the write leaves them
    topics: frozenset[Topic]
    part_data: Callable[[], PartData]  #: raises an error if the values that the write leaves describe no job
    retain: Callable[[], None] | None  #: saves those values, if the write has changed any that outlive a restart
    actor: str
    arrived_at: float  #: in seconds since 1970


class Result(NamedTuple):
    """How a job ended, in the numbers that the PLC reads."""

    job_id: str
    part_id: str
    passed: bool
    state_number: int
    code_number: int


@dataclass(frozen=True)
class Outputs:
    """All that the PLC reads, at one moment."""

    online: bool  #: the controller and at least one worker are alive
    line_state: int
    heartbeat: int
    alarm: bool
    signals: Signals
    trigger_ready: bool
    trigger_acknowledged: bool
    trigger_code: int  #: why the last trigger was refused, or 0
    command_code: int  #: why the last command was refused, or 0
    result: Result | None
    result_sequence: int
    results_overrun: bool


def trimmed(text: str) -> str:
    """A PLC's text up to its first NUL, without the blanks around it."""
    characters, _, _ = text.partition("\0")
    return characters.strip()
