"""What the controller asks of a code reader."""

from __future__ import annotations

from typing import Protocol


class CodeReader(Protocol):
    """A reader is told how many codes to expect, but never what they should say. Every fault is a `DeviceFault`."""

    def read(self, count: int) -> tuple[bytes, ...]:
        """Trigger it once, and return the lines of its result as it sent them. They all come from this trigger."""

    def identify(self) -> str:
        """Ask for its model, without a trigger."""

    def check(self) -> str:
        """Try it with one trigger, and say what was found."""

    def close(self) -> None: ...
