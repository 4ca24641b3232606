"""How kernels are compiled: serial, without the GIL, and cached on disk."""

from __future__ import annotations

import hashlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

log = logging.getLogger("curvemark")
_digests: dict[str, str] = {}


def kernel(function: F) -> F:
    """Compile `function` with Numba on its first call.

    Numba's cache notices a change to a kernel's own file, but not to the kernels that it calls in
    other files. The name under which it is cached therefore carries a digest of those files too.
    """
    function.__qualname__ += "_" + _digest(function.__module__)
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def _digest(module_name: str) -> str:
    """A digest of a module's source and of the modules whose kernels it imports by name."""
    if module_name not in _digests:
        module = sys.modules[module_name]
        digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
        imported = {value.__module__ for value in vars(module).values() if hasattr(value, "py_func")}
        for name in sorted(imported):
            digest.update(_digests[name].encode())
        _digests[module_name] = digest.hexdigest()[:8]
    return _digests[module_name]


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains, once, the pause that an empty cache causes."""

    given = False

    def on_start(self, compilation: event.Event) -> None:
        if not self.given and compilation.data["dispatcher"].py_func.__module__ in _digests:
            self.given = True
            log.warning("compiling kernels for this machine; they are cached, so later runs are fast")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
