"""Finds where the whole commands in one of Redis's append-only files end.

A command is `*COUNT` on a line and then, for each of its words, `$LENGTH` on a line and the word on a line. A word may
hold any bytes, zeros and line ends among them, so only a walk from the start of the file finds the commands.
"""

from __future__ import annotations

import re

_LINE_END = b"\r\n"
_WORD_COUNT = re.compile(rb"\*([1-9]\d{0,9})\r\n")
_WORD_LENGTH = re.compile(rb"\$(\d{1,10})\r\n")
_ANNOTATION = re.compile(rb"#[ -~]*\r\n")  # such as the time stamps that aof-timestamp-enabled adds
_TRANSACTION_BOUND = re.compile(rb"\*1\r\n(?:\$5\r\n(MULTI)|\$4\r\n(EXEC))\r\n", re.IGNORECASE)

# What is left of such lines when the file ends within them.
_CUT_FIRST_LINE = re.compile(rb"(\*\d*\r?|#[ -~]*\r?)?")
_CUT_WORD_LENGTH = re.compile(rb"(\$\d*\r?)?")

_LATER_COMMAND = re.compile(rb"\r\n\*\d+\r\n\$\d+\r\n[A-Za-z]+\r\n")


class Damaged(Exception):
    """The file is broken otherwise than by a write that did not finish. `offset` is where, in bytes."""

    def __init__(self, offset: int) -> None:
        super().__init__(offset)
        self.offset = offset


def whole_length(data: bytes) -> int:
    """How many bytes at the start of the file are whole commands, outside any transaction that was left open.

    The rest is one unfinished write and then zeros, of which Redis has acknowledged nothing. Otherwise this raises
    `Damaged`.
    """
    written = data.rstrip(b"\0")  # a whole command ends in a line end, so this takes nothing from one
    position = 0
    whole = 0
    in_transaction = False
    while (end := _command_end(written, position)) is not None:
        bound = _TRANSACTION_BOUND.match(written, position)
        if bound:
            in_transaction = bound[1] is not None
        if not in_transaction:
            whole = end
        position = end
    return whole


def _command_end(data: bytes, start: int) -> int | None:
    """Where the command or the annotation at `start` ends, or None if the data ends first."""
    count = _WORD_COUNT.match(data, start)
    if count is None:
        annotation = _ANNOTATION.match(data, start)
        if annotation:
            return annotation.end()
        _require_cut_line(_CUT_FIRST_LINE, data, start)
        return None

    position = count.end()
    for _ in range(int(count[1])):
        length = _WORD_LENGTH.match(data, position)
        if length is None:
            _require_cut_line(_CUT_WORD_LENGTH, data, position)
            return None
        word_end = length.end() + int(length[1])
        if not data.startswith(_LINE_END, word_end):
            _require_cut_word(data, length.end(), word_end)
            return None
        position = word_end + len(_LINE_END)
    return position


def _require_cut_line(cut_line: re.Pattern[bytes], data: bytes, start: int) -> None:
    if not cut_line.fullmatch(data, start):
        raise Damaged(start)


def _require_cut_word(data: bytes, start: int, end: int) -> None:
    """Raise `Damaged` unless the data ends within this word or its line end.

    A length that damage has made too great also reaches past the end, but then further commands lie within it.
    """
    data_ends_here = _LINE_END.startswith(data[end:])
    if not data_ends_here or _LATER_COMMAND.search(data, start):
        raise Damaged(start)
