"""The API's pools of threads. Work waits for a thread only behind work of its own kind.

Whatever is not named here runs in the framework's shared pool, which people's requests can fill.
"""

from __future__ import annotations

import asyncio
import contextlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# A trigger gives up the interpreter's lock at each call to Redis or SQLite, and waits this long to get it back from a
# thread that computes. Python's own interval is 5 ms.
_SWITCH_INTERVAL_S = 0.0005


class Pool:
    """Threads for one kind of work. A pool of one does its work in the order in which it was given."""

    def __init__(self, name: str, size: int) -> None:
        self._executor = ThreadPoolExecutor(size, thread_name_prefix=name)

    def run(self, work: Callable[P, R], *arguments: P.args, **keywords: P.kwargs) -> asyncio.Future[R]:
        """Queue a call at once. Await the future for its result."""
        return asyncio.get_running_loop().run_in_executor(self._executor, partial(work, *arguments, **keywords))

    def close(self) -> None:
        """Drop the work that has not begun."""
        self._executor.shutdown(wait=False, cancel_futures=True)


class Pools:
    """A pool for each kind of work that the line waits for, and one in which lists of jobs wait their turn."""

    def __init__(self) -> None:
        self.belt_reports = Pool("belt", 4)
        self.triggers = Pool("trigger", 16)
        self.handshake = Pool("handshake", 1)  #: a PLC's writes to its registers
        self.commands = Pool("command", 1)  #: PackML commands
        self.status = Pool("status", 8)  #: the state of the line, and of single jobs
        self.blobs = Pool("blob", 4)  #: the files that workers fetch
        self.lists = Pool("list", 1)

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """Have the process's threads take short turns while the block runs, and close the pools at its end."""
        usual_interval_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        try:
            yield
        finally:
            sys.setswitchinterval(usual_interval_s)
            for pool in vars(self).values():
                pool.close()
