"""A child of the API's process, for work that would hold the interpreter's lock for long.

The child's loop is in `child.py`. The two exchange pickles over private pipes. The first call makes the child's
context. Each later call is a task, which gets that context as its first argument.
"""

from __future__ import annotations

import contextlib
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar, cast

from service.replies.refusal import Refusal

Context = TypeVar("Context")
P = ParamSpec("P")
R = TypeVar("R")

_TIMEOUT_S = 180.0  # this long because the first picture on a machine compiles kernels
_LAST_WORDS_S = 5.0  # for a child that has closed its pipe to end by itself


class ChildLost(Exception):
    """The child died during a task. The message says how."""


class ChildTimedOut(ChildLost):
    """The child was killed for taking too long."""


class TaskCall(NamedTuple):
    """What the child is asked to run. The task is pickled by name, so it must be defined in a module or a class."""

    task: Callable[..., object]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


class TaskFailure(NamedTuple):
    """The error that a task raised in the child, for the API to raise again as a `Refusal`."""

    status: int
    code: str
    message: str


class ChildProcess(Generic[Context]):
    """Runs one task at a time, at a low priority. It starts with the first task, and again after it has died."""

    def __init__(self, make_context: Callable[P, Context], *arguments: P.args, **keywords: P.kwargs) -> None:
        self._first_call = TaskCall(make_context, arguments, keywords)
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None

    def run(self, task: Callable[Concatenate[Context, P], R], *arguments: P.args, **keywords: P.kwargs) -> R:
        """The task's result. Raises `Refusal` for an error of Curvemark's own, and `ChildLost` for any other."""
        with self._lock:
            reply = self._ask(TaskCall(task, arguments, keywords))
        if isinstance(reply, TaskFailure):
            raise Refusal(reply.status, reply.code, reply.message)
        return cast(R, reply)

    def close(self) -> None:
        child = self._child
        if child is None:
            return
        child.kill()
        with contextlib.suppress(OSError, ValueError):
            child.communicate()  # closes the pipes and waits for it to end

    def _ask(self, call: TaskCall) -> object:
        """Send a call and wait for the reply. A child that takes too long is killed, which ends the wait."""
        calls = [call]
        if self._child is None or self._child.poll() is not None:
            self._child = _start_child()
            calls.insert(0, self._first_call)
        child = self._child
        assert child.stdin is not None
        assert child.stdout is not None
        timed_out = threading.Event()

        def give_up() -> None:
            timed_out.set()
            child.kill()

        watchdog = threading.Timer(_TIMEOUT_S, give_up)
        watchdog.start()
        try:
            for next_call in calls:
                pickle.dump(next_call, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            ending = _ending_of(child)
            self.close()
            if timed_out.is_set():
                raise ChildTimedOut(f"took over {_TIMEOUT_S:g} s") from None
            raise ChildLost(ending) from None
        finally:
            watchdog.cancel()


def _ending_of(child: subprocess.Popen[bytes]) -> str:
    """What became of a child that gave no reply, as the end of a sentence."""
    try:
        status = child.wait(_LAST_WORDS_S)
    except subprocess.TimeoutExpired:
        return "gave a reply that cannot be read"
    if status == -signal.SIGKILL:
        return "was killed, perhaps by the system for lack of memory"
    if status < 0:
        return f"crashed ({signal.strsignal(-status)})"
    return "failed with an unexpected error"


def _start_child() -> subprocess.Popen[bytes]:
    # -P keeps the working directory off the child's import path.
    command = [sys.executable, "-P", "-m", "service.offload.child"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
