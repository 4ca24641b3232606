"""The calls of SAMLight's Client Control Interface, as lines of text."""

from __future__ import annotations

import math

from hardware.stations.text_link import TextLink

_LONGEST_CALL = 498  # characters; SAMLight's limit of 500 includes the line feed and a closing zero
_SUCCESS = "1"


class Client:
    """A call is named without its prefix, ScCci. A reply that makes no sense raises `RuntimeError`."""

    def __init__(self, link: TextLink) -> None:
        self._link = link

    def do(self, name: str, *arguments: str | float) -> None:
        """Make a call that returns only whether it succeeded."""
        call = _spell(name, arguments)
        reply = self._link.ask(call)
        if reply != _SUCCESS:
            raise RuntimeError(f"SAMLight answered {reply!r} to {call}")

    def get(self, name: str, *arguments: str | float) -> float:
        """Make a call that returns a number."""
        call = _spell(name, arguments)
        reply = self._link.ask(call)
        try:
            number = float(reply)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise RuntimeError(f"SAMLight answered {reply!r} to {call}")
        return number

    def is_marking(self) -> bool:
        state = self.get("IsMarking")
        if state not in (0, 1):
            raise RuntimeError(f"SAMLight answered {state:g} when asked whether it is marking")
        return state == 1

    def stop_marking(self) -> None:
        """This waits for no reply, since it is for a program that may have stopped giving any."""
        self._link.ask(_spell("StopMarking", ()), lines=0)

    def close(self) -> None:
        self._link.close()


def _spell(name: str, arguments: tuple[str | float, ...]) -> str:
    call = f"ScCci{name}({', '.join(_spell_argument(argument) for argument in arguments)})"
    if len(call) > _LONGEST_CALL:
        raise ValueError(f"this is too long for SAMLight: {call}")
    return call


def _spell_argument(argument: str | float) -> str:
    if isinstance(argument, str):
        return '"' + argument.replace('"', '""') + '"'
    return str(argument) if isinstance(argument, int) else f"{argument:.6f}"
