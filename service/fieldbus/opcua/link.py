"""Messages between the API's process and the OPC UA server's: pickles over a private pair of sockets."""

from __future__ import annotations

import asyncio
import pickle
import socket
from typing import Any, NamedTuple, Self

_LENGTH_BYTES = 4


class Envelope(NamedTuple):
    number: int  #: an answer repeats its request's, since answers do not wait for each other
    message: Any


class Link:
    """One end of the link."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    @classmethod
    async def over(cls, connection: socket.socket) -> Self:
        return cls(*await asyncio.open_connection(sock=connection))

    def send(self, number: int, message: object) -> None:
        if self._writer.is_closing():
            return
        data = pickle.dumps(Envelope(number, message))
        self._writer.write(len(data).to_bytes(_LENGTH_BYTES) + data)

    async def receive(self) -> Envelope | None:
        """The next message, or None once the other process has gone."""
        try:
            length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES))
            envelope: Envelope = pickle.loads(await self._reader.readexactly(length))
        except (asyncio.IncompleteReadError, ConnectionError):
            return None
        return envelope

    def close(self) -> None:
        self._writer.close()
