"""The two ways a mark can be refused."""

from __future__ import annotations


class CurvemarkError(Exception):
    """A refusal with a stable `code` for programs and a message for people."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class InputError(CurvemarkError):
    """A file or an option is wrong. Nothing was learned about the part."""


class Rejected(CurvemarkError):
    """The input is sound, but this part cannot take this mark.

    `place` is where it fails, as station x, y, z in mm, when there is such a place.
    """

    def __init__(self, code: str, message: str, place: tuple[float, float, float] | None = None) -> None:
        super().__init__(code, message)
        self.place = place
