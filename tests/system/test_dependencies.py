"""The bounds in pyproject.toml against the pins. `make test-lowest` tries the lower bounds themselves."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def declared(*extras):
    lines = PROJECT["dependencies"] + [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    return [Requirement(line) for line in lines]


def pins(file_name):
    """Each package's name with its version. A package has several pairs if its version depends on Python's."""
    lines = (ROOT / "requirements" / file_name).read_text().splitlines()
    pairs = [line.split(";")[0].strip().split("==") for line in lines]
    return {(canonicalize_name(name), version) for name, version in pairs}


def operators(requirement):
    return {clause.operator for clause in requirement.specifier}


@pytest.mark.parametrize(
    ("file_name", "extras"),
    [("run.txt", ["build"]), ("opcua.txt", ["build", "opcua"]), ("dev.txt", ["bjjcz", "build", "dev", "opcua"])],
)
def test_every_dependency_is_pinned_within_its_bounds(file_name, extras):
    pinned = pins(file_name)
    for requirement in declared(*extras):
        versions = [version for name, version in pinned if name == canonicalize_name(requirement.name)]
        assert versions, f"{requirement.name} is not pinned"
        assert list(requirement.specifier.filter(versions)) == versions, requirement


def test_the_tests_run_on_the_versions_that_are_deployed():
    assert pins("run.txt") <= pins("opcua.txt") <= pins("dev.txt")


def test_every_dependency_has_a_lower_bound_to_try():
    assert [each.name for each in declared("bjjcz", "build", "opcua") if not operators(each) & {">=", "=="}] == []


def test_numba_has_an_upper_bound_because_its_private_names_are_used():
    (numba,) = [each for each in declared() if each.name == "numba"]
    assert "<" in operators(numba)
