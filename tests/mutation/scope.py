"""Which code is mutated, and which tests must notice."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SCRATCH = ROOT / ".mutants"

# A mutant hangs if its tests take this many times their usual time plus the allowance for starting them.
TIMEOUT_MULTIPLIER = 4.0
START_ALLOWANCE_S = 3.0

# These tests need no plugin, and loading them all takes longer than most mutants do.
_NO_PLUGINS = ["--disable-plugin-autoload", "-p", "no:cacheprovider"]
# A mutant that happens to hide a known fault would count as killed.
_NO_KNOWN_FAULTS = ["-m", "not xfail"]
PYTEST_OPTIONS = [*_NO_PLUGINS, *_NO_KNOWN_FAULTS, "--tb=line"]


@dataclass(frozen=True)
class Area:
    """Modules that share their tests, and a file in reasons/."""

    name: str
    sources: tuple[str, ...]  #: patterns of the files whose Python is mutated
    tests: tuple[str, ...]
    lua_sources: tuple[str, ...] = ()  #: the files whose Lua scripts are mutated

    def files(self) -> list[str]:
        found = [path for pattern in self.sources for path in sorted(ROOT.glob(pattern))]
        return [path.relative_to(ROOT).as_posix() for path in found if path.name != "__init__.py"]


AREAS = (
    Area(
        name="belt",
        sources=("hardware/belt/*.py", "hardware/clock.py"),
        tests=("tests/hardware/belt", "tests/hardware/test_clock.py"),
    ),
    Area(
        name="tracking",
        sources=("workers/controller/tracking/*.py",),
        tests=("tests/workers/controller/tracking",),
    ),
    Area(
        name="signals",
        sources=("workers/controller/signals.py", "workers/controller/line_controls.py"),
        tests=("tests/workers/controller/test_signals.py", "tests/workers/controller/test_line_controls.py"),
        lua_sources=("workers/controller/line_controls.py",),
    ),
    Area(
        name="shell",
        sources=(
            "workers/controller/shell/marker.py",
            "workers/controller/shell/recorder.py",
            "workers/controller/shell/read_back.py",
            "workers/controller/shell/job_feed.py",
            "workers/controller/shell/line_feed.py",
        ),
        tests=("tests/workers/controller/shell",),
    ),
    Area(
        name="jobs",
        sources=("workers/jobs/store.py", "workers/jobs/amendments.py", "workers/jobs/presence.py"),
        tests=("tests/workers/jobs",),
        lua_sources=("workers/jobs/store_scripts.py", "workers/jobs/presence.py"),
    ),
)

#: Modules of which only one class is mutated.
ONLY_CLASS = {"workers.jobs.presence": "Lease"}


def module_name(file: str) -> str:
    return file.removesuffix(".py").replace("/", ".")
