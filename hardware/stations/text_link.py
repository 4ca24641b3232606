"""Lines of text over TCP."""

from __future__ import annotations

import re
import socket

from curvemark.config.station import Station as StationSettings

_CONNECT_TIMEOUT_S = 2
_LONGEST_REPLY_LINE = 4096  # bytes
_MATCHES_NOTHING = r"(?!)"


class TextLink:
    """A connection to the marking program, over which each command is followed by its reply."""

    def __init__(self, settings: StationSettings, timeout_s: float) -> None:
        connect_timeout = min(timeout_s, _CONNECT_TIMEOUT_S)
        self._socket = socket.create_connection((settings.host, settings.port), connect_timeout)
        self._socket.settimeout(timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        self._encoding = settings.encoding

    def ask(self, command: str, lines: int = 1, failure: str = _MATCHES_NOTHING) -> str:
        """Send a command, and read a reply of so many lines.

        A first line that matches the regular expression `failure` is the whole reply, and raises `RuntimeError`.
        """
        self._socket.sendall(command.encode(self._encoding) + b"\n")
        reply: list[str] = []
        for _ in range(lines):
            line = self._replies.readline(_LONGEST_REPLY_LINE)
            if not line.endswith(b"\n"):
                raise ConnectionError(f"the station closed the link after {command!r}")
            text = line.decode(self._encoding, "replace")
            reply.append(text.strip())
            if re.search(failure, reply[0]):
                raise RuntimeError(f"the station answered {reply[0]!r} to {command!r}")
        return "\n".join(reply)

    def close(self) -> None:
        self._replies.close()
        self._socket.close()
