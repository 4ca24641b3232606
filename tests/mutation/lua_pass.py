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
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import pytest
from redis import Redis

from tests.mutation.mutant import Change, Mutant
from tests.mutation.scope import PYTEST_OPTIONS, ROOT, START_ALLOWANCE_S, TIMEOUT_MULTIPLIER, Area

# The condition of an `if`, or a compound one that has been given a name.
_CONDITIONS = (
    re.compile(r"(?:else)?if (?P<condition>.+) then"),
    re.compile(r"local \w+ = (?P<condition>.+ and .+)"),
)


class _QuickestFirst:
    """A pytest plugin that orders the tests by how long they took in an earlier run."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.seconds[report.nodeid] += report.duration

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        items.sort(key=lambda item: self.seconds[item.nodeid])


def run(area: Area, modules: list[str]) -> list[Mutant]:
    order = _QuickestFirst()
    # This run also imports the tests, which the forks then need not do.
    if _pytest(area, order) != pytest.ExitCode.OK:
        sys.exit(f"the tests of {area.name} fail without any mutant")
    changes = [change for module in modules for change in _changes(module)]
    return [Mutant(change, killed=not _tests_pass(area, change, order)) for change in changes]


def _changes(module: str) -> Iterator[Change]:
    """The changes to a module's scripts, which are its private strings that call Redis."""
    for name, script in vars(importlib.import_module(module)).items():
        is_script = re.fullmatch(r"_[A-Z_]+", name) and isinstance(script, str) and "redis.call" in script
        if is_script:
            for line in script.splitlines():
                was = line.partition("--")[0].strip()  # without its comment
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


def _tests_pass(area: Area, change: Change, order: _QuickestFirst) -> bool:
    fork = multiprocessing.get_context("fork").Process(target=_run_tests, args=(area, change, order))
    fork.start()
    assert fork.pid is not None
    try:
        fork.join(TIMEOUT_MULTIPLIER * (sum(order.seconds.values()) + START_ALLOWANCE_S))
    finally:
        # A mutant that hangs is killed together with its Redis.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(fork.pid, signal.SIGKILL)
    return fork.exitcode == 0


def _run_tests(area: Area, change: Change, order: _QuickestFirst) -> None:
    os.setpgid(0, 0)
    gc.freeze()  # or pytest would end by collecting all that the fork has inherited
    _apply(change)
    sys.exit(_pytest(area, order))


def _pytest(area: Area, order: _QuickestFirst) -> int:
    paths = [str(ROOT / path) for path in area.tests]
    with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(nowhere):
        return pytest.main(["--exitfirst", *PYTEST_OPTIONS, *paths], plugins=[order])


def _apply(change: Change) -> None:
    """Change the script on its way to Redis, for the rest of this process."""
    original = getattr(sys.modules[change.module], change.function)
    mutated = original.replace(change.was, change.now, 1)
    register_script = Redis.register_script

    def register_mutated(redis: Redis, script: str) -> Any:
        return register_script(redis, script.replace(original, mutated))

    mock.patch.object(Redis, "register_script", register_mutated).start()
