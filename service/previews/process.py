"""The previewer, which runs the tasks that make pictures and trials. In the service they run in a child process."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from service.offload.process import ChildLost, ChildProcess, ChildTimedOut
from service.replies.refusal import Refusal
from service.storage.catalog import read_blob
from workers.correction.corrector import Corrector

P = ParamSpec("P")
R = TypeVar("R")

_MOST_TASKS = 8  # the one that runs and those that wait for it

log = logging.getLogger("curvemark.api")


class Previewer:
    """Runs each task in the calling process. Tests use this; the API uses `SubprocessPreviewer`.

    `files` is the catalog's folder.
    """

    def __init__(self, files: Path) -> None:
        self._corrector = _corrector_for(files)

    def run(self, task: Callable[Concatenate[Corrector, P], R], *arguments: P.args, **keywords: P.kwargs) -> R:
        """Call a task with the previewer's corrector as its first argument, and return its result."""
        return task(self._corrector, *arguments, **keywords)

    def close(self) -> None:
        """End the child process, if this kind of previewer has one."""


class SubprocessPreviewer(Previewer):
    """Runs one task at a time in a child process."""

    def __init__(self, files: Path) -> None:
        self._child = ChildProcess(_corrector_for, files)
        self._free_places = threading.Semaphore(_MOST_TASKS)

    def run(self, task: Callable[Concatenate[Corrector, P], R], *arguments: P.args, **keywords: P.kwargs) -> R:
        if not self._free_places.acquire(blocking=False):
            raise Refusal(429, "busy", "too many pictures are being drawn")
        try:
            return self._child.run(task, *arguments, **keywords)
        except ChildTimedOut as error:
            message = f"this {error} to prepare; use a simpler file, a smaller mark or a wider spacing"
            raise Refusal(422, "too_large", message) from None
        except ChildLost as error:
            message = f"the process that prepares previews and checks recipes {error}"
            log.error("%s, in the task %s", message, task.__name__)
            raise Refusal(500, "internal_error", f"{message}; nothing was changed") from None
        finally:
            self._free_places.release()

    def close(self) -> None:
        self._child.close()


def _corrector_for(files: Path) -> Corrector:
    return Corrector(lambda digest: read_blob(files, digest))
