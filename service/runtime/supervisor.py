"""Keeps a set of child processes running, and leaves none behind."""

from __future__ import annotations

import ctypes
import itertools
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import FrameType, TracebackType

from curvemark import CurvemarkError
from service.runtime.exit_status import BAD_INPUT, PASSING_FAULT

_GRACE_S = 8.0  # a group of children has this long to end by itself before it is killed
_STABLE_S = 10.0  # a child that ran this long is restarted at once
_SHORTEST_PAUSE_S = 0.1
_LONGEST_PAUSE_S = 5.0
_PR_SET_PDEATHSIG = 1  # the option of Linux's prctl that names a signal to receive when the parent dies

log = logging.getLogger("curvemark.supervisor")
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


@dataclass
class Child:
    """A command to keep running, and the process that runs it at present."""

    name: str
    command: Sequence[str]
    env: Mapping[str, str] = field(default_factory=dict)  #: added to the supervisor's own environment
    pass_fds: Sequence[int] = ()
    post_mortem: Callable[[], None] | None = None  #: runs after each death, and raises if a restart cannot help
    process: subprocess.Popen[bytes] | None = None  #: None while the child waits to be started
    started_at: float = 0.0  #: on the monotonic clock
    restart_at: float = 0.0  #: on the monotonic clock
    pause_s: float = 0.0  #: between its last death and the restart

    def start(self) -> None:
        """Start it in its own session, so that Ctrl-C reaches only the supervisor, which then stops all in order."""
        supervisor_pid = os.getpid()
        self.started_at = time.monotonic()
        self.process = subprocess.Popen(
            self.command,
            env={**os.environ, **self.env},
            pass_fds=self.pass_fds,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=lambda: _die_with_parent(supervisor_pid),
        )

    def restart_if_dead(self) -> None:
        """Notice if the process has ended, and start another once the pause is over."""
        status = None if self.process is None else self.process.poll()
        if status is not None:
            self._schedule_restart(status)
        if self.process is None and time.monotonic() >= self.restart_at:
            self.start()

    def _schedule_restart(self, status: int) -> None:
        """The pause before the restart grows for as long as the child keeps dying soon after its start."""
        if status == BAD_INPUT:
            raise CurvemarkError("cannot_start", f"the {self.name} cannot run; its message is above")
        if self.post_mortem is not None:
            self.post_mortem()
        if status == PASSING_FAULT:
            log.warning("the %s met a fault that may pass, and is restarted; its message is above", self.name)
        else:
            log.warning("the %s ended with status %d and is restarted", self.name, status)
        lifetime_s = time.monotonic() - self.started_at
        if lifetime_s < _STABLE_S:
            self.pause_s = min(2 * self.pause_s + _SHORTEST_PAUSE_S, _LONGEST_PAUSE_S)
        else:
            self.pause_s = 0.0
        self.process = None
        self.restart_at = time.monotonic() + self.pause_s


class Supervisor:
    """Starts children in groups, restarts those that die, and at the end stops the groups in reverse order.

    Use it as a context manager, and from the main thread, because it handles the signals that ask it to stop.
    """

    def __init__(self) -> None:
        self._groups: list[Sequence[Child]] = []
        self.stopping = False

    def __enter__(self) -> Supervisor:
        signal.signal(signal.SIGINT, self._request_stop)
        signal.signal(signal.SIGTERM, self._request_stop)
        hangup_is_ignored = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN  # as it is under nohup
        if not hangup_is_ignored:
            signal.signal(signal.SIGHUP, self._request_stop)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        for group in reversed(self._groups):
            _stop(group)

    def start(self, *children: Child, stop_last: bool = False) -> None:
        """Start children as one group. With `stop_last` it is stopped after the earlier groups, and not before them."""
        if stop_last:
            self._groups.insert(0, children)
        else:
            self._groups.append(children)
        for child in children:
            child.start()

    def tend(self, seconds: float = 0.1) -> bool:
        """Wait for `seconds`, and then restart what has died. Return False once a signal has asked for a stop."""
        time.sleep(seconds)
        for child in self._children():
            if self.stopping:
                break
            child.restart_if_dead()
        return not self.stopping

    def pids(self) -> dict[str, int]:
        """The process id of each child that has a process, by the child's name."""
        return {child.name: child.process.pid for child in self._children() if child.process is not None}

    def _children(self) -> Iterator[Child]:
        return itertools.chain.from_iterable(self._groups)

    def _request_stop(self, signal_number: int, frame: FrameType | None) -> None:
        self.stopping = True


def _die_with_parent(parent_pid: int) -> None:
    """Have Linux kill this process when its parent dies. This runs in the child, between fork and exec."""
    if _libc is not None:
        _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    parent_has_died = os.getppid() != parent_pid
    if parent_has_died:
        os._exit(1)


def _stop(group: Sequence[Child]) -> None:
    """Ask all children of a group to end, and kill those that are still there when the grace period is over."""
    processes = [child.process for child in group if child.process is not None]
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + _GRACE_S
    for process in processes:
        remaining_s = max(deadline - time.monotonic(), 0)
        try:
            process.wait(remaining_s)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
