"""Opening a TCP port, with an error that tells a port that is busy now from one that will never be ours."""

from __future__ import annotations

import errno
import os
import socket

from curvemark import InputError
from service.runtime.exit_status import UNAVAILABLE, code_for

_BACKLOG = 512
# Early in a boot the machine may have neither its address nor a name server.
_NETWORK_NOT_UP = (errno.EADDRNOTAVAIL, socket.EAI_AGAIN)


def listen(server_name: str, host: str, port: int) -> socket.socket:
    """A socket that listens on the port. `server_name` says in an error whose port it is."""
    family = socket.AF_INET6 if is_ipv6(host) else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        message = f"{server_name} cannot listen on {host} port {port}: {_cause(error)}"
        raise InputError(_code(error), message) from None


def is_ipv6(host: str) -> bool:
    return ":" in host


def _code(error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return "port_in_use"
    if error.errno in _NETWORK_NOT_UP:
        return UNAVAILABLE
    return code_for(error, "bad_option")


def _cause(error: OSError) -> str:
    if error.errno == errno.EACCES:
        return f"{os.strerror(errno.EACCES)}; a port below 1024 needs the capability CAP_NET_BIND_SERVICE"
    return str(error.strerror)
