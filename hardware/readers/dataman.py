"""Cognex DataMan readers, by their control commands (DMCC) on the Telnet port."""

from __future__ import annotations

import base64
import binascii
import re

from hardware.readers.tcp import Kind, Message, TcpReader

# A reply is ||, any options, a status in brackets, and a value. Telnet's negotiation may come first, three bytes each.
_REPLY = re.compile(rb"(?:\xff..)*\|\|[\d:]*\[(\d+)\](.*)", re.DOTALL)
_SUCCESS = b"0"
_READ_STRING = b"1"  # older firmware sends a result under this status, in base64


class DataManReader(TcpReader):
    GREETING = b"||>SET COM.DMCC-RESPONSE 1\r\n"  # by default it answers no command with a status
    ASK_MODEL = b"||>GET DEVICE.TYPE\r\n"
    TRIGGER_ON = b"||>TRIGGER ON\r\n"
    TRIGGER_OFF = b"||>TRIGGER OFF\r\n"
    REFUSAL_REMEDY = "give it an external trigger type, and end any live display in the Setup Tool"

    @staticmethod
    def parse(line: bytes) -> Message:
        reply = _REPLY.fullmatch(line)
        if reply is None:
            return Message(Kind.RESULT, line)
        status, value = reply.groups()
        if status == _READ_STRING:
            return Message(Kind.RESULT, _from_base64(value))
        if status != _SUCCESS:
            return Message(Kind.REFUSAL, b"status " + status)
        return Message(Kind.MODEL, value) if value else Message(Kind.ACKNOWLEDGEMENT)


def _from_base64(value: bytes) -> bytes:
    """A value that is no base64 is passed on as it is, so that the job's record shows what came."""
    try:
        return base64.b64decode(value, validate=True).rstrip(b"\r\n")
    except binascii.Error:
        return value
