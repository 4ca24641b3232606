"""The scratch copy in which mutmut works. Each area has its own, which keeps its results for the next run."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

import tomlkit

from tests.mutation.scope import PYTEST_OPTIONS, ROOT, SCRATCH, START_ALLOWANCE_S, TIMEOUT_MULTIPLIER, Area

_PACKAGES = ["hardware", "workers"]
_NOISY_KINDS = ["string", "number", "argument", "assignment", "lambda"]

# The decorator, the method's first line, and then every line that is blank or indented further.
_PROPERTY = re.compile(r"^    @property\n(?P<method>    def (?P<name>\w+)\(.*\n(?:\n|     .*\n)*)", re.MULTILINE)


def prepare(area: Area) -> Path:
    """Bring the area's copy up to date, and return its folder."""
    folder = SCRATCH / area.name
    mutated = area.files()
    for package in _PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            file = path.relative_to(ROOT).as_posix()
            source = path.read_text()
            if file in mutated:
                _write_if_changed(folder / file, _spell_out_properties(source))
            elif _write_if_changed(folder / file, source):
                (folder / "mutants" / file).unlink(missing_ok=True)  # mutmut then copies it again
    shutil.rmtree(folder / "tests", ignore_errors=True)
    shutil.rmtree(folder / "mutants" / "tests", ignore_errors=True)
    shutil.copytree(ROOT / "tests", folder / "tests")
    _write_if_changed(folder / "pyproject.toml", _settings(area))
    return folder


def _spell_out_properties(source: str) -> str:
    """mutmut skips a decorated method, so `@property` becomes `x = property(x)` after the method."""
    return _PROPERTY.sub(r"\g<method>    \g<name> = property(\g<name>)\n\n", source)


def _settings(area: Area) -> str:
    project = tomlkit.parse((ROOT / "pyproject.toml").read_text()).unwrap()
    mutmut = {
        "source_paths": _PACKAGES,
        "only_mutate": area.files(),
        "disable_mutation_types": _NOISY_KINDS,
        "pytest_add_cli_args_test_selection": [path for path in area.tests if (ROOT / path).exists()],
        "pytest_add_cli_args": PYTEST_OPTIONS,
        "timeout_multiplier": TIMEOUT_MULTIPLIER,
        "timeout_constant": START_ALLOWANCE_S,
        "use_git_change_detection": False,
        "on_dependency_change": "rerun",
    }
    return tomlkit.dumps({"tool": {"pytest": project["tool"]["pytest"], "mutmut": mutmut}})


def _write_if_changed(path: Path, text: str) -> bool:
    """mutmut judges by a file's age whether it has changed. Returns whether the file was written."""
    if path.exists() and path.read_text() == text:
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return True
