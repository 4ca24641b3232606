"""PackML's states and commands, and which command each state takes."""

from __future__ import annotations

from enum import IntEnum


class LineState(IntEnum):
    """PackML's numbers. The controller's acting states last only as long as the mark in progress."""

    STOPPED = 2
    IDLE = 4
    SUSPENDED = 5
    EXECUTE = 6
    STOPPING = 7
    ABORTING = 8
    ABORTED = 9
    HOLDING = 10
    HELD = 11
    SUSPENDING = 13


class LineCommand(IntEnum):
    RESET = 1
    START = 2
    STOP = 3
    HOLD = 4
    UNHOLD = 5
    SUSPEND = 6
    UNSUSPEND = 7
    ABORT = 8
    CLEAR = 9


_S, _C = LineState, LineCommand
_RUNNING = (_S.IDLE, _S.EXECUTE, _S.HELD, _S.SUSPENDED)
TRANSITIONS: dict[LineCommand, tuple[tuple[LineState, ...], LineState]] = {
    _C.RESET: ((_S.STOPPED,), _S.IDLE),
    _C.START: ((_S.IDLE,), _S.EXECUTE),
    _C.STOP: (_RUNNING, _S.STOPPED),
    _C.HOLD: ((_S.EXECUTE, _S.SUSPENDED), _S.HELD),
    _C.UNHOLD: ((_S.HELD,), _S.EXECUTE),
    _C.SUSPEND: ((_S.EXECUTE,), _S.SUSPENDED),
    _C.UNSUSPEND: ((_S.SUSPENDED,), _S.EXECUTE),
    _C.ABORT: ((*_RUNNING, _S.STOPPED), _S.ABORTED),
    _C.CLEAR: ((_S.ABORTED,), _S.STOPPED),
}
WHILE_MARKING = {_S.STOPPED: _S.STOPPING, _S.ABORTED: _S.ABORTING, _S.HELD: _S.HOLDING, _S.SUSPENDED: _S.SUSPENDING}
