"""Calls to one card. Most of the library's functions return nothing, so its errors are asked for after each."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from curvemark.config.rtc import Rtc
from hardware.faults import DeviceFault
from hardware.stations.rtc.library import Result, load_functions

#: A list command: the function's name, and then its arguments.
Command = tuple[Any, ...]

_ERRORS = {
    0: "no card was found",
    1: "access was denied",
    2: "a command could not be sent",
    3: "the card did not answer",
    4: "a parameter was refused",
    5: "the card was busy",
    6: "a list command was rejected",
    7: "a list command was ignored",
    8: "the versions of the library and the card's program differ",
}
_VERSION_MISMATCH = 1 << 8
_ALL_ERRORS = 2**32 - 1
_ANY_FREE_NUMBER = 0  # for an Ethernet card, which the library then numbers itself
_COMMANDS_PER_CHECK = 64  # without a link each may wait for its time-out, so a list is given up early


def program_folder(settings: Rtc) -> Path:
    return Path(settings.program_folder or Path(settings.library).parent).resolve()


class Link:
    """The sole use of a card, from its reset until `close`. Every failure is a `DeviceFault`."""

    def __init__(self, settings: Rtc) -> None:
        self._settings = settings
        self._functions = load_functions(settings)
        self._number = 0
        # The result is left aside. It sums up all cards in the PC, and is an error if there are only Ethernet cards.
        self._functions["init_dll"]()
        try:
            self._take_card()
            self._reset_card()
        except DeviceFault:
            self.close()
            raise

    def call(self, name: str, *arguments: object) -> Any:
        result = self._functions[name](*arguments)
        self._check(name)
        return result

    def attempt(self, name: str, *arguments: object) -> None:
        """Make a call on the way out, when its failure would change nothing."""
        with contextlib.suppress(DeviceFault):
            self.call(name, *arguments)

    def read(self, name: str, count: int) -> list[int]:
        """Call a function that gives so many results through its arguments."""
        results = [Result() for _ in range(count)]
        self.call(name, *results)
        return [result[0] for result in results]

    def write(self, commands: Sequence[Command]) -> None:
        """Append commands to the list that is open."""
        for first in range(0, len(commands), _COMMANDS_PER_CHECK):
            for name, *arguments in commands[first : first + _COMMANDS_PER_CHECK]:
                self._functions[name](*arguments)
            self._check("the list")

    def close(self) -> None:
        if self._number:
            self._functions["release_rtc"](self._number)
        self._functions["free_dll"]()

    def _take_card(self) -> None:
        functions = self._functions
        number = self._settings.card
        if self._settings.address:
            address = functions["eth_convert_string_to_ip"](self._settings.address.encode())
            number = functions["eth_assign_card_ip"](address, _ANY_FREE_NUMBER)
            if number <= 0:
                raise DeviceFault(f"the library refused the address {self._settings.address}", "correct it")

        if functions["select_rtc"](number) != number:
            # A card that still runs the program of another release can be selected only once it has ours.
            if functions["n_get_last_error"](number) & _VERSION_MISMATCH:
                self._load_program(number)
            if functions["select_rtc"](number) != number:
                raise DeviceFault(
                    f"card {self._settings.address or number} cannot be used: "
                    + _explain(functions["n_get_last_error"](number)),
                    "check its power, its cable and its driver, and close any program that holds it, such as a running "
                    "Curvemark",
                )
        self._number = number
        functions["reset_error"](_ALL_ERRORS)

    def _reset_card(self) -> None:
        """Stop any list that an earlier process left waiting, and put every setting back to the card's default."""
        self.attempt("stop_execution")  # a card that has just been switched on has no program to answer this
        self._load_program(self._number)
        self._functions["reset_error"](_ALL_ERRORS)
        # An RTC6 then takes the RTC5's units, so that the driver needs only one set of them.
        self.call("set_rtc5_mode")

    def _load_program(self, number: int) -> None:
        folder = program_folder(self._settings)
        code = self._functions["n_load_program_file"](number, os.fsencode(folder))
        if code:
            raise DeviceFault(
                f"the card did not load its program from {folder} (load_program_file gave {code})",
                "check the card's link, and that the program files are from the same release as the library",
            )

    def _check(self, subject: str) -> None:
        errors = self._functions["get_error"]()
        if errors:
            self._functions["reset_error"](_ALL_ERRORS)
            raise DeviceFault(f"{subject} failed: {_explain(errors)}", "check the card's power and its cable")


def _explain(errors: int) -> str:
    phrases = [phrase for bit, phrase in _ERRORS.items() if errors >> bit & 1]
    return f"{' and '.join(phrases) or 'the library gave no reason'} (error {errors:#x})"
