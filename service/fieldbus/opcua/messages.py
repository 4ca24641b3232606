"""What the OPC UA server's process asks of the API's, and what it is told."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from curvemark.config.opcua import OpcUa
from service.fieldbus.exchange import Outputs
from service.line.alarms import Alarm
from service.line.products import ProductView
from workers.controller.packml import LineCommand

LONGEST_TEXT_BYTES = 256  # of an input, in UTF-8


class Input(StrEnum):
    """The browse names of the variables that the PLC writes, apart from the job's fields."""

    TRIGGER = "Trigger"
    RESULT_ACKNOWLEDGE = "ResultAcknowledge"
    COMMAND = "Command"
    HEARTBEAT = "Heartbeat"
    PART_ID = "PartId"
    RECIPE = "Recipe"
    SURFACE = "Surface"
    USE_TRIGGER_COUNT = "UseTriggerCount"
    TRIGGER_COUNT = "TriggerCount"
    ENCODER = "Encoder"
    SPEED = "Speed"


InputValues = Mapping[str, Any]  #: by `Input`, or by `field_input`. One that was never written is missing.


def field_input(name: str) -> str:
    return f"Fields.{name}"


@dataclass(frozen=True)
class Setup:
    """The first message, and the only one that the API sends unasked."""

    settings: OpcUa
    data_dir: Path


@dataclass(frozen=True)
class Alive:
    """The server says this every second while it serves."""


@dataclass(frozen=True)
class ReadExchange:
    """It is answered with an `Exchange`."""


@dataclass(frozen=True)
class ReadOverview:
    """It is answered with an `Overview`."""


@dataclass(frozen=True)
class WriteInputs:
    values: InputValues
    actor: str
    arrived_at: float  #: in seconds since 1970


@dataclass(frozen=True)
class CommandLine:
    command: LineCommand
    actor: str


@dataclass(frozen=True)
class ChangeProduct:
    recipe: str
    surface: str
    fields: Mapping[str, str]
    actor: str


@dataclass(frozen=True)
class AcknowledgeAlarm:
    alarm_id: int
    actor: str


Request = Alive | ReadExchange | ReadOverview | WriteInputs | CommandLine | ChangeProduct | AcknowledgeAlarm


@dataclass(frozen=True)
class Exchange:
    """Both sides of the handshake."""

    inputs: InputValues
    outputs: Outputs


@dataclass(frozen=True)
class Overview:
    """What a supervisory system shows, and needs less often than a PLC needs the handshake."""

    product: ProductView
    serials: Mapping[str, int]  #: the last value that each counter has issued
    alarms: list[Alarm]


@dataclass(frozen=True)
class Refused:
    """The answer to a request that was not carried out."""

    code: str
    message: str
