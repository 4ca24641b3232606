"""How kernels are compiled: serial, without the GIL, and cached on disk."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be fused and regrouped. NaN and infinity keep their meaning, which the checks rely on.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp"}, "no_cfunc_wrapper": True}

log = logging.getLogger("curvemark")
_digests: dict[str, str] = {}


def kernel(function: F) -> F:
    """Compile `function` with Numba on its first call.

    Numba's cache notices a change to a kernel's own file, but not to the code that it calls in
    other files. The name under which it is cached therefore carries a digest of those files too.
    """
    function.__qualname__ += "_" + _digest(function.__module__)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        with contextlib.suppress(RuntimeError):  # no folder is writable: compile on every run
            dispatcher._cache = _QuickCache(function)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """A small function that only kernels call. It dissolves into them, so naming a step costs nothing."""
    _digest(function.__module__)
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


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


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, less its import of the whole compiler before a load: a quarter of a command's run."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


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
