"""The child process that `SubprocessPreviewer` starts. It reads calls from standard input and answers each."""

from __future__ import annotations

import contextlib
import os
import pickle
import sys
from pathlib import Path
from typing import BinaryIO

from curvemark import CurvemarkError
from service.previews.process import Previewer, TaskCall, TaskFailure
from service.replies.refusal import status_of

_NICENESS = 10  # a low priority, so that a picture does not slow the work on parts
_STDOUT = 1
_STDERR = 2


def _serve(files: Path) -> None:
    """Answer calls until the API closes the pipe, or dies."""
    os.nice(_NICENESS)
    previewer = Previewer(files)
    replies = _take_over_stdout()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            call = pickle.load(sys.stdin.buffer)
            reply = _answer(previewer, call)
            pickle.dump(reply, replies)
            replies.flush()


def _take_over_stdout() -> BinaryIO:
    """The pipe to the API, for replies alone. Whatever a library prints goes to standard error instead."""
    pipe = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)
    return pipe


def _answer(previewer: Previewer, call: TaskCall) -> object:
    """The task's result, or a `TaskFailure`."""
    try:
        return previewer.run(call.task, *call.arguments, **call.keywords)
    except CurvemarkError as error:
        return TaskFailure(status_of(error), error.code, error.message)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
