"""Keyence SR readers, by their commands over TCP."""

from __future__ import annotations

import re

from hardware.readers.tcp import Kind, Message, TcpReader

# Whether LON and LOFF are acknowledged depends on a setting of the reader, so the driver waits for neither.
_REPLY = re.compile(rb"(OK|ER),(LON|LOFF|KEYENCE)(?:,(.*))?")


class KeyenceReader(TcpReader):
    ASK_MODEL = b"KEYENCE\r"
    TRIGGER_ON = b"LON\r"
    TRIGGER_OFF = b"LOFF\r"
    REFUSAL_REMEDY = "disconnect AutoID Network Navigator, and let nothing else trigger it"

    @staticmethod
    def parse(line: bytes) -> Message:
        reply = _REPLY.fullmatch(line)
        if reply is None:
            return Message(Kind.RESULT, line)
        verdict, command, value = reply.groups()
        if verdict == b"ER":
            return Message(Kind.REFUSAL, line)
        if command == b"KEYENCE":
            return Message(Kind.MODEL, value or command)
        return Message(Kind.ACKNOWLEDGEMENT)
