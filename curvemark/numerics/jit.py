"""How kernels are compiled with Numba: to run on one thread without the GIL, and to be cached on disk."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    # A division by zero gives infinity or NaN, and raises nothing.
    "error_model": "numpy",
    # Sums may be fused and regrouped, and a division may use the reciprocal. NaN and infinity keep their
    # meaning, which the checks rely on.
    "fastmath": {"contract", "reassoc", "arcp"},
    "no_cfunc_wrapper": True,
}
_DIGEST_LENGTH = 8  # hexadecimal digits

log = logging.getLogger("curvemark")
_digests: dict[str, str] = {}  # by name, for every module that defines a kernel or an inline function


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on its first call.

    Numba's cache notices a change to a kernel's own file, but not to the code that it calls in
    other files. The name under which it is cached therefore carries a digest of those files too.
    """
    function.__qualname__ += "_" + _register_module(function.__module__)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    jit_is_enabled = dispatcher is not function  # under NUMBA_DISABLE_JIT, Numba returns the function itself
    if jit_is_enabled:
        # Numba raises RuntimeError if no folder is writable. The kernel is then compiled on every run.
        with contextlib.suppress(RuntimeError):
            dispatcher = _with_cache(dispatcher)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Mark a small function that only kernels call. It is compiled into them, so the call costs nothing."""
    _register_module(function.__module__)
    dispatcher = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(Function, dispatcher)


def _with_cache(dispatcher: Any) -> Any:
    """The kernel with our cache, or with Numba's plain one if the private names that ours needs are gone."""
    try:
        from curvemark.numerics.kernel_cache import attach_cache

        attach_cache(dispatcher)
    except (ImportError, AttributeError, TypeError):
        return numba.njit(nogil=True, cache=True, **_OPTIONS)(dispatcher.py_func)
    return dispatcher


def _register_module(module_name: str) -> str:
    """Record and return a digest of a module's source and of the modules whose kernels it imports by name."""
    if module_name not in _digests:
        module = sys.modules[module_name]
        source = Path(str(module.__file__)).read_bytes()
        digest = hashlib.sha256(source)
        # Only a function that Numba has wrapped has a `py_func`.
        kernel_modules = {value.__module__ for value in vars(module).values() if hasattr(value, "py_func")}
        for name in sorted(kernel_modules):
            digest.update(_digests[name].encode())
        _digests[module_name] = digest.hexdigest()[:_DIGEST_LENGTH]
    return _digests[module_name]


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Logs one warning when the first kernel is compiled, to explain the pause that an empty cache causes."""

    has_warned = False

    def on_start(self, compilation: event.Event) -> None:
        if self.has_warned:
            return
        function = compilation.data["dispatcher"].py_func
        is_our_kernel = function.__module__ in _digests
        if is_our_kernel:
            self.has_warned = True
            log.warning("compiling kernels for this machine; they are cached, so later runs are fast")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
