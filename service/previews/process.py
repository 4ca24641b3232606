"""The studio's process, and the API's handle on it. They trade pickles over private pipes."""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from curvemark import CurvemarkError
from service.replies.refusal import Refusal
from service.storage.catalog import read_blob
from workers.correction.corrector import Corrector

P = ParamSpec("P")
R = TypeVar("R")

_TIMEOUT_S = 180.0  # the first picture on a machine compiles kernels
_MOST_WAITING = 8


class Previewer:
    """Runs each task here and now. Tests use this; the service uses `SubprocessPreviewer`."""

    def __init__(self, files: Path) -> None:
        self._files, self._corrector = files, Corrector(lambda digest: read_blob(files, digest))

    def run(self, task: Callable[Concatenate[Corrector, P], R], *arguments: P.args, **keywords: P.kwargs) -> R:
        return task(self._corrector, *arguments, **keywords)

    def close(self) -> None:
        pass


class SubprocessPreviewer(Previewer):
    def __init__(self, files: Path) -> None:
        self._files, self._turn, self._room = files, threading.Lock(), threading.Semaphore(_MOST_WAITING)
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, task: Callable[Concatenate[Corrector, P], R], *arguments: P.args, **keywords: P.kwargs) -> R:
        if not self._room.acquire(blocking=False):
            raise Refusal(429, "busy", "too many pictures are being drawn")
        try:
            with self._turn:
                failed, result = self._ask((task, arguments, keywords))
        finally:
            self._room.release()
        if failed:
            status, code, message = result
            raise Refusal(status, code, message)
        return result  # type: ignore[no-any-return]

    def _ask(self, request: object) -> tuple[bool, Any]:
        if self._process is None or self._process.poll() is not None:
            command = [sys.executable, "-P", "-m", "service.previews.process", str(self._files)]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        process = self._process
        assert process.stdin is not None
        assert process.stdout is not None
        watchdog = threading.Timer(_TIMEOUT_S, process.kill)
        watchdog.start()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)  # type: ignore[no-any-return]
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            raise Refusal(422, "too_large", "this took too long or too much memory to prepare") from None
        finally:
            watchdog.cancel()

    def close(self) -> None:
        if (process := self._process) is not None:
            process.kill()
            with contextlib.suppress(OSError, ValueError):
                process.communicate()


def _serve(files: Path) -> None:
    """Until the API closes the pipe, or dies."""
    os.nice(10)
    previewer, replies = Previewer(files), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library that prints must not write into the pipe
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            task, arguments, keywords = pickle.load(sys.stdin.buffer)
            reply: tuple[bool, Any]
            try:
                reply = False, previewer.run(task, *arguments, **keywords)
            except CurvemarkError as error:
                reply = True, (getattr(error, "status", 422), error.code, error.message)
            pickle.dump(reply, replies)
            replies.flush()


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
