"""The machine's variables, as docs/opcua.md lists them. Each is named by its browse path, with dots."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Generic, TypeVar

from asyncua.ua import LocalizedText
from asyncua.ua import VariantType as Type

from curvemark.config.opcua import OpcUa
from service.fieldbus.exchange import Result
from service.fieldbus.opcua.messages import Exchange, Input, Overview, field_input
from service.fieldbus.opcua.server import states

Source = TypeVar("Source")

INPUTS = "Handshake.Inputs"
_PRODUCE = 1  # PackML's number for the only unit mode that the line has
_NO_RESULT = Result(job_id="", part_id="", passed=False, state_number=0, code_number=0)

_INPUT_TYPES: dict[str, Type] = {
    Input.TRIGGER: Type.Boolean,
    Input.RESULT_ACKNOWLEDGE: Type.Boolean,
    Input.COMMAND: Type.UInt16,
    Input.HEARTBEAT: Type.UInt16,
    Input.PART_ID: Type.String,
    Input.RECIPE: Type.String,
    Input.SURFACE: Type.String,
    Input.USE_TRIGGER_COUNT: Type.Boolean,
    Input.TRIGGER_COUNT: Type.UInt32,
    Input.ENCODER: Type.UInt32,
    Input.SPEED: Type.Float,
}
_UNWRITTEN: dict[Type, object] = {Type.Boolean: False, Type.UInt16: 0, Type.UInt32: 0, Type.Float: 0.0, Type.String: ""}


@dataclass(frozen=True)
class Variable(Generic[Source]):
    path: str
    type: Type
    value_in: Callable[[Source], Any]  #: gives a `StatusCode` instead while the variable has no value
    is_array: bool = False


def input_types(settings: OpcUa) -> dict[str, Type]:
    """The type of each variable that a client may write, by its name below `INPUTS`."""
    return _INPUT_TYPES | {field_input(name): Type.String for name in settings.fields}


def exchange_variables(settings: OpcUa) -> list[Variable[Exchange]]:
    inputs = [_input(name, input_type) for name, input_type in input_types(settings).items()]
    return [*inputs, *_HANDSHAKE_OUTPUTS, *_STATUS, *_state_machines()]


def _input(name: str, input_type: Type) -> Variable[Exchange]:
    return Variable(f"{INPUTS}.{name}", input_type, lambda now: now.inputs.get(name, _UNWRITTEN[input_type]))


def _output(name: str, output_type: Type, value_in: Callable[[Exchange], Any]) -> Variable[Exchange]:
    return Variable(f"Handshake.Outputs.{name}", output_type, value_in)


def _result(now: Exchange) -> Result:
    return now.outputs.result or _NO_RESULT


# A subscriber is told of changes in this order, so each flag comes after the values that it vouches for.
_HANDSHAKE_OUTPUTS = (
    _output("Online", Type.Boolean, lambda now: now.outputs.online),
    _output("Heartbeat", Type.UInt16, lambda now: now.outputs.heartbeat),
    _output("Alarm", Type.Boolean, lambda now: now.outputs.alarm),
    _output("CommandCode", Type.UInt16, lambda now: now.outputs.command_code),
    _output("TriggerCode", Type.UInt16, lambda now: now.outputs.trigger_code),
    _output("TriggerAcknowledged", Type.Boolean, lambda now: now.outputs.trigger_acknowledged),
    _output("TriggerReady", Type.Boolean, lambda now: now.outputs.trigger_ready),
    _output("ResultPartId", Type.String, lambda now: _result(now).part_id),
    _output("ResultJobId", Type.String, lambda now: _result(now).job_id),
    _output("ResultState", Type.UInt16, lambda now: _result(now).state_number),
    _output("ResultCode", Type.UInt16, lambda now: _result(now).code_number),
    _output("ResultSequence", Type.UInt16, lambda now: now.outputs.result_sequence if now.outputs.result else 0),
    _output("Pass", Type.Boolean, lambda now: _result(now).passed),
    _output("ResultValid", Type.Boolean, lambda now: now.outputs.result is not None),
    _output("ResultsOverrun", Type.Boolean, lambda now: now.outputs.results_overrun),
    _output("Run", Type.Boolean, lambda now: now.outputs.signals.run),
    _output("Busy", Type.Boolean, lambda now: now.outputs.signals.busy),
    _output("Reject", Type.Boolean, lambda now: now.outputs.signals.reject),
    _output("StopAt", Type.UInt32, lambda now: now.outputs.signals.stop_at or 0),
    _output("StopInMm", Type.Float, lambda now: now.outputs.signals.stop_in_mm or 0.0),
    _output("StopValid", Type.Boolean, lambda now: now.outputs.signals.stop_in_mm is not None),
    _output("PassFrom", Type.UInt32, lambda now: now.outputs.signals.pass_from or 0),
    _output("PassTo", Type.UInt32, lambda now: now.outputs.signals.pass_to or 0),
    _output("WindowValid", Type.Boolean, lambda now: now.outputs.signals.pass_to is not None),
)

_STATUS: tuple[Variable[Exchange], ...] = (
    Variable("Status.StateCurrent", Type.Int32, lambda now: int(now.outputs.line_state)),
    Variable("Status.StateChangeInProcess", Type.Boolean, lambda now: states.is_changing(now.outputs.line_state)),
    Variable("Status.UnitModeCurrent", Type.Int32, lambda now: _PRODUCE),
)


def _state_machines() -> list[Variable[Exchange]]:
    return [variable for path in states.MACHINES for variable in _current_state(path)]


def _current_state(machine: str) -> list[Variable[Exchange]]:
    def name_in(now: Exchange) -> object:
        state = states.MACHINES[machine](now.outputs)
        return LocalizedText(state.name) if isinstance(state, states.State) else state

    def number_in(now: Exchange) -> object:
        state = states.MACHINES[machine](now.outputs)
        return state.number if isinstance(state, states.State) else state

    return [
        Variable(f"{machine}.CurrentState", Type.LocalizedText, name_in),
        Variable(f"{machine}.CurrentState.Number", Type.UInt32, number_in),
    ]


def _list(path: str, item_type: Type, items_in: Callable[[Overview], list[Any]]) -> Variable[Overview]:
    return Variable(path, item_type, items_in, is_array=True)


def _time(seconds_since_1970: float) -> datetime:
    return datetime.fromtimestamp(seconds_since_1970, UTC)


OVERVIEW_VARIABLES: tuple[Variable[Overview], ...] = (
    Variable("Product.Recipe", Type.String, lambda now: now.product.recipe),
    Variable("Product.Surface", Type.String, lambda now: now.product.surface),
    _list("Product.FieldNames", Type.String, lambda now: list(now.product.fields)),
    _list("Product.FieldValues", Type.String, lambda now: list(now.product.fields.values())),
    Variable("Counters.Parts", Type.UInt32, lambda now: now.product.parts),
    Variable("Counters.Good", Type.UInt32, lambda now: now.product.marked),
    Variable("Counters.Rejected", Type.UInt32, lambda now: now.product.rejected),
    _list("Counters.SerialNames", Type.String, lambda now: list(now.serials)),
    _list("Counters.SerialValues", Type.UInt64, lambda now: list(now.serials.values())),
    _list("Alarms.Ids", Type.UInt64, lambda now: [alarm.id for alarm in now.alarms]),
    _list("Alarms.Codes", Type.String, lambda now: [alarm.code for alarm in now.alarms]),
    _list("Alarms.Messages", Type.String, lambda now: [alarm.message for alarm in now.alarms]),
    _list("Alarms.Advice", Type.String, lambda now: [alarm.advice for alarm in now.alarms]),
    _list("Alarms.Raised", Type.DateTime, lambda now: [_time(alarm.raised) for alarm in now.alarms]),
    _list("Alarms.Active", Type.Boolean, lambda now: [alarm.active for alarm in now.alarms]),
    _list("Alarms.AcknowledgedBy", Type.String, lambda now: [alarm.acknowledged_by or "" for alarm in now.alarms]),
    Variable("Alarms.Count", Type.UInt16, lambda now: len(now.alarms)),
)
