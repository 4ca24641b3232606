"""The previewer, which runs the tasks that make pictures and trials.

In the service they run in a child of the API's process, whose loop is in `child.py`. The two exchange pickles over
private pipes: a `TaskCall` goes in, and the task's result or a `TaskFailure` comes back.
"""

from __future__ import annotations

import contextlib
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar, cast

from service.replies.refusal import Refusal
from service.storage.catalog import read_blob
from workers.correction.corrector import Corrector

P = ParamSpec("P")
R = TypeVar("R")

_TIMEOUT_S = 180.0  # this long because the first picture on a machine compiles kernels
_MOST_TASKS = 8  # the one that runs and those that wait for it


class TaskCall(NamedTuple):
    """What the child is asked to run. The task is pickled by name, so it must be a function of a module."""

    task: Callable[..., object]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


class TaskFailure(NamedTuple):
    """The error that a task raised in the child, for the API to raise again as a `Refusal`."""

    status: int
    code: str
    message: str


class Previewer:
    """Runs each task in the calling process. Tests and the child use this; the API uses `SubprocessPreviewer`.

    `files` is the catalog's folder.
    """

    def __init__(self, files: Path) -> None:
        self._corrector = Corrector(lambda digest: read_blob(files, digest))

    def run(self, task: Callable[Concatenate[Corrector, P], R], *arguments: P.args, **keywords: P.kwargs) -> R:
        """Call a task with the previewer's corrector as its first argument, and return its result."""
        return task(self._corrector, *arguments, **keywords)

    def close(self) -> None:
        """End the child process, if this kind of previewer has one."""


class SubprocessPreviewer(Previewer):
    """Runs one task at a time in a child process, which starts with the first task and again after it has died."""

    def __init__(self, files: Path) -> None:
        self._files = files
        self._child_lock = threading.Lock()
        self._free_places = threading.Semaphore(_MOST_TASKS)
        self._child: subprocess.Popen[bytes] | None = None

    def run(self, task: Callable[Concatenate[Corrector, P], R], *arguments: P.args, **keywords: P.kwargs) -> R:
        if not self._free_places.acquire(blocking=False):
            raise Refusal(429, "busy", "too many pictures are being drawn")
        try:
            with self._child_lock:
                reply = self._ask_child(TaskCall(task, arguments, keywords))
        finally:
            self._free_places.release()
        if isinstance(reply, TaskFailure):
            raise Refusal(reply.status, reply.code, reply.message)
        return cast(R, reply)

    def _ask_child(self, call: TaskCall) -> object:
        """Send a call and wait for the reply. A child that takes too long is killed, which ends the wait."""
        child = self._running_child()
        assert child.stdin is not None
        assert child.stdout is not None
        watchdog = threading.Timer(_TIMEOUT_S, child.kill)
        watchdog.start()
        try:
            pickle.dump(call, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            raise Refusal(422, "too_large", "this took too long or too much memory to prepare") from None
        finally:
            watchdog.cancel()

    def _running_child(self) -> subprocess.Popen[bytes]:
        """The child process, started now if none is alive."""
        if self._child is None or self._child.poll() is not None:
            # -P keeps the working directory off the child's import path.
            command = [sys.executable, "-P", "-m", "service.previews.child", str(self._files)]
            self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        return self._child

    def close(self) -> None:
        child = self._child
        if child is None:
            return
        child.kill()
        with contextlib.suppress(OSError, ValueError):
            child.communicate()  # closes the pipes and waits for it to end
