"""A change to one line, and whether the tests noticed it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Change:
    """It is named by its text, so that its name outlives edits elsewhere in the file."""

    module: str
    function: str  #: or the name of a Lua script
    was: str
    now: str  #: empty if the line is removed


@dataclass(frozen=True)
class Mutant:
    change: Change
    killed: bool  #: whether a test failed or hung
