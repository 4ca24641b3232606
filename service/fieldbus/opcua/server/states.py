"""The line's one state, as PackML's three nested state machines and Machinery's one show it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from asyncua import ua
from asyncua.ua import StatusCodes

from service.fieldbus.exchange import UNKNOWN_STATE, Outputs
from service.fieldbus.opcua.server.statuses import status
from workers.controller.packml import WHILE_MARKING, LineState

BASE = "BaseStateMachine"
MACHINE = f"{BASE}.MachineState"
EXECUTE = f"{MACHINE}.ExecuteState"
_ITEM = "MachineryBuildingBlocks.MachineryItemState"

_ABORT_STATES = (LineState.ABORTING, LineState.ABORTED)
_STOP_STATES = (LineState.STOPPING, LineState.STOPPED)
_NOT_ACTIVE = status(StatusCodes.BadStateNotActive)
_NOT_KNOWN = status(StatusCodes.BadNoCommunication)


class State(NamedTuple):
    name: str
    number: int


# In PackML each of these stands for all the states of the machine that is nested in it.
_CLEARED = State("Cleared", 19)
_RUNNING = State("Running", 18)

_NOT_AVAILABLE = State("NotAvailable", 0)
_OUT_OF_SERVICE = State("OutOfService", 1)
_NOT_EXECUTING = State("NotExecuting", 2)
_EXECUTING = State("Executing", 3)


def is_changing(line_state: int) -> bool:
    return line_state in WHILE_MARKING.values()


def _base_state(outputs: Outputs) -> State | ua.StatusCode:
    if outputs.line_state in (*_ABORT_STATES, UNKNOWN_STATE):
        return _own_state(outputs)
    return _CLEARED


def _machine_state(outputs: Outputs) -> State | ua.StatusCode:
    if outputs.line_state in _ABORT_STATES:
        return _NOT_ACTIVE
    if outputs.line_state in (*_STOP_STATES, UNKNOWN_STATE):
        return _own_state(outputs)
    return _RUNNING


def _execute_state(outputs: Outputs) -> State | ua.StatusCode:
    if outputs.line_state in (*_ABORT_STATES, *_STOP_STATES):
        return _NOT_ACTIVE
    return _own_state(outputs)


def _own_state(outputs: Outputs) -> State | ua.StatusCode:
    if outputs.line_state == UNKNOWN_STATE:
        return _NOT_KNOWN
    state = LineState(outputs.line_state)
    return State(state.name.capitalize(), state.value)


def _item_state(outputs: Outputs) -> State:
    if not outputs.online:
        return _NOT_AVAILABLE
    if outputs.line_state in _ABORT_STATES:
        return _OUT_OF_SERVICE
    return _EXECUTING if outputs.line_state == LineState.EXECUTE else _NOT_EXECUTING


#: By each state machine's path: its state, or why it has none.
MACHINES: dict[str, Callable[[Outputs], State | ua.StatusCode]] = {
    BASE: _base_state,
    MACHINE: _machine_state,
    EXECUTE: _execute_state,
    _ITEM: _item_state,
}
