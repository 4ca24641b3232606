"""PackML's states and commands, and which command each state takes."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple


class LineState(IntEnum):
    """The line's states, with PackML's numbers.

    Stopping, Aborting, Holding and Suspending are never stored. They are shown only while a mark is being finished.
    """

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
    """The commands that change the line's state, with PackML's numbers."""

    RESET = 1
    START = 2
    STOP = 3
    HOLD = 4
    UNHOLD = 5
    SUSPEND = 6
    UNSUSPEND = 7
    ABORT = 8
    CLEAR = 9


class Transition(NamedTuple):
    """What a command does."""

    sources: tuple[LineState, ...]  #: the states that take the command
    target: LineState  #: the state to which it leads


_STOPPABLE = (LineState.IDLE, LineState.EXECUTE, LineState.HELD, LineState.SUSPENDED)

TRANSITIONS: dict[LineCommand, Transition] = {
    LineCommand.RESET: Transition(sources=(LineState.STOPPED,), target=LineState.IDLE),
    LineCommand.START: Transition(sources=(LineState.IDLE,), target=LineState.EXECUTE),
    LineCommand.STOP: Transition(sources=_STOPPABLE, target=LineState.STOPPED),
    LineCommand.HOLD: Transition(sources=(LineState.EXECUTE, LineState.SUSPENDED), target=LineState.HELD),
    LineCommand.UNHOLD: Transition(sources=(LineState.HELD,), target=LineState.EXECUTE),
    LineCommand.SUSPEND: Transition(sources=(LineState.EXECUTE,), target=LineState.SUSPENDED),
    LineCommand.UNSUSPEND: Transition(sources=(LineState.SUSPENDED,), target=LineState.EXECUTE),
    LineCommand.ABORT: Transition(sources=(*_STOPPABLE, LineState.STOPPED), target=LineState.ABORTED),
    LineCommand.CLEAR: Transition(sources=(LineState.ABORTED,), target=LineState.STOPPED),
}

#: The state that is shown in place of a stored one, while a mark that had already begun is being finished.
WHILE_MARKING = {
    LineState.STOPPED: LineState.STOPPING,
    LineState.ABORTED: LineState.ABORTING,
    LineState.HELD: LineState.HOLDING,
    LineState.SUSPENDED: LineState.SUSPENDING,
}
