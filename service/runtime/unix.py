"""The refusal, on Windows, of the commands that run only on Unix."""

from __future__ import annotations

import importlib

from curvemark.errors import InputError


def require_unix(command: str) -> None:
    """Raise `InputError` unless this system has Unix's file locks, which stand for its signals and sockets too."""
    try:
        importlib.import_module("fcntl")
    except ImportError:
        message = f"`curvemark {command}` needs Linux or another Unix; on Windows run it under WSL or in a container"
        raise InputError("needs_unix", message) from None
