"""Keeps a set of child processes running, and leaves none behind."""

from __future__ import annotations

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import TracebackType

from curvemark import CurvemarkError

_GRACE_S = 8.0
_BAD_INPUT = 2  # a child that exits so would do it again
_STABLE_S = 10.0  # a child that ran this long is restarted at once
_LONGEST_PAUSE_S = 5.0
_PR_SET_PDEATHSIG = 1

log = logging.getLogger("curvemark.supervisor")
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


@dataclass
class Child:
    name: str
    command: Sequence[str]
    env: Mapping[str, str] = field(default_factory=dict)
    pass_fds: Sequence[int] = ()
    process: subprocess.Popen[bytes] | None = None
    started: float = 0.0
    pause: float = 0.0

    def start(self) -> None:
        """In its own session, so that Ctrl-C reaches only the supervisor, which then stops all in order."""
        parent = os.getpid()

        def die_with_parent() -> None:
            if _libc is not None:
                _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() != parent:
                os._exit(1)

        self.started = time.monotonic()
        self.process = subprocess.Popen(
            self.command,
            env={**os.environ, **self.env},
            pass_fds=self.pass_fds,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=die_with_parent,
        )


class Supervisor:
    """Use as a context manager, from the main thread. Children stop in the reverse order of their groups."""

    def __init__(self) -> None:
        self._groups: list[Sequence[Child]] = []
        self.stopping = False

    def __enter__(self) -> Supervisor:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, lambda *_: setattr(self, "stopping", True))
        return self

    def start(self, *children: Child, stop_last: bool = False) -> None:
        self._groups.insert(0 if stop_last else len(self._groups), children)
        for child in children:
            child.start()

    def tend(self, seconds: float = 0.1) -> bool:
        """Restart what has died, after a pause that grows while it keeps dying. False once told to stop."""
        time.sleep(seconds)
        for child in (child for group in self._groups for child in group):
            if self.stopping:
                break
            if child.process is not None and (code := child.process.poll()) is not None:
                if code == _BAD_INPUT:
                    raise CurvemarkError("cannot_start", f"the {child.name} cannot run; its message is above")
                log.warning("the %s ended with status %d and is restarted", child.name, code)
                young = time.monotonic() - child.started < _STABLE_S
                child.pause = min(2 * child.pause + 0.1, _LONGEST_PAUSE_S) if young else 0.0
                child.process, child.started = None, time.monotonic()
            if child.process is None and time.monotonic() >= child.started + child.pause:
                child.start()
        return not self.stopping

    def pids(self) -> dict[str, int]:
        return {child.name: child.process.pid for group in self._groups for child in group if child.process}

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        for group in reversed(self._groups):
            running = [child.process for child in group if child.process is not None]
            for process in running:
                process.terminate()
            deadline = time.monotonic() + _GRACE_S
            for process in running:
                try:
                    process.wait(max(deadline - time.monotonic(), 0))
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()
