"""The mutants of the Lua scripts, which to mutmut are only strings."""

from __future__ import annotations

import contextlib
import gc
import importlib
import multiprocessing
import os
import re
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import pytest
from redis import Redis

from tests.mutation.mutant import Change, Mutant
from tests.mutation.scope import PYTEST_OPTIONS, ROOT, Area

_TIMEOUT_S = 120.0

# The condition of an `if`, or a compound one that has been given a name.
_CONDITIONS = (
    re.compile(r"(?:else)?if (?P<condition>.+) then"),
    re.compile(r"local \w+ = (?P<condition>.+ and .+)"),
)


def run(area: Area, modules: list[str]) -> list[Mutant]:
    _pytest(area, "--collect-only")  # imports the tests once, and not again in each fork
    if not _tests_pass(area, None):
        sys.exit(f"the tests of {area.name} fail without any mutant")
    changes = [change for module in modules for change in _changes(module)]
    return [Mutant(change, killed=not _tests_pass(area, change)) for change in changes]


def _changes(module: str) -> Iterator[Change]:
    """The changes to a module's scripts, which are its private strings that call Redis."""
    for name, script in vars(importlib.import_module(module)).items():
        is_script = re.fullmatch(r"_[A-Z_]+", name) and isinstance(script, str) and "redis.call" in script
        if is_script:
            for line in script.splitlines():
                was = line.strip()
                yield from (Change(module, name, was, now) for now in _disabled(was))


def _disabled(line: str) -> Iterator[str]:
    """The line with its condition always true, always false, and without each of its terms in turn."""
    for pattern in _CONDITIONS:
        found = pattern.fullmatch(line)
        if found is None:
            continue
        condition = found["condition"]
        variants = ["true", "false"]
        terms = condition.split(" and ")
        if len(terms) > 1:
            variants += [" and ".join(terms[:index] + terms[index + 1 :]) for index in range(len(terms))]
        for variant in variants:
            yield line.replace(condition, variant)


def _tests_pass(area: Area, change: Change | None) -> bool:
    fork = multiprocessing.get_context("fork").Process(target=_run_tests, args=(area, change))
    fork.start()
    assert fork.pid is not None
    try:
        fork.join(_TIMEOUT_S)
    finally:
        # A mutant that hangs is killed together with its Redis.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(fork.pid, signal.SIGKILL)
    return fork.exitcode == 0


def _run_tests(area: Area, change: Change | None) -> None:
    os.setpgid(0, 0)
    gc.freeze()  # or pytest would end by collecting all that the fork has inherited
    if change is not None:
        _apply(change)
    sys.exit(_pytest(area, "--exitfirst"))


def _pytest(area: Area, option: str) -> int:
    paths = [str(ROOT / path) for path in area.tests]
    with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(nowhere):
        return pytest.main([option, *PYTEST_OPTIONS, *paths])


def _apply(change: Change) -> None:
    """Change the script on its way to Redis, for the rest of this process."""
    original = getattr(sys.modules[change.module], change.function)
    mutated = original.replace(change.was, change.now, 1)
    register_script = Redis.register_script

    def register_mutated(redis: Redis, script: str) -> Any:
        return register_script(redis, script.replace(original, mutated))

    mock.patch.object(Redis, "register_script", register_mutated).start()
