"""Runs the mutants and prints the verdict. It fails on a survivor without a reason, and on a reason without one."""

from __future__ import annotations

import argparse
import sys

from tests.mutation import lua_pass, python_pass, reasons
from tests.mutation.mutant import Change, Mutant
from tests.mutation.scope import AREAS, module_name

_ROW = "{:<46} {:>7} {:>7} {:>13} {:>11}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="run the modules whose dotted names contain this")
    parser.add_argument("--survivors", action="store_true", help="let earlier kills stand although tests have changed")
    arguments = parser.parse_args()
    only = module_name(arguments.only)

    mutants: list[Mutant] = []
    explained: set[Change] = set()
    for area in AREAS:
        python_modules = [module for module in map(module_name, area.files()) if only in module]
        lua_modules = [module for module in map(module_name, area.lua_sources) if only in module]
        if python_modules:
            print(f"Mutating the Python of {area.name}", file=sys.stderr)
            mutants += python_pass.run(area, python_modules, arguments.survivors)
        if lua_modules:
            print(f"Mutating the Lua of {area.name}", file=sys.stderr)
            mutants += lua_pass.run(area, lua_modules)
        explained |= {change for change in reasons.explained(area) if only in change.module}
    if not mutants:
        parser.error(f"no module with mutants has {only!r} in its name")

    survivors = {mutant.change for mutant in mutants if not mutant.killed}
    _print_changes("These survive without a reason. Each needs a test, or an entry in reasons/.", survivors - explained)
    _print_changes("These have a reason, but no longer survive. Remove their entries.", explained - survivors)
    _print_table(mutants, explained)
    return 0 if survivors == explained else 1


def _print_changes(heading: str, changes: set[Change]) -> None:
    if changes:
        print(f"# {heading}\n")
    for change in sorted(changes):
        print(reasons.blank_entry(change))


def _print_table(mutants: list[Mutant], explained: set[Change]) -> None:
    print(_ROW.format("module", "mutants", "killed", "with a reason", "unexplained"))
    for module in sorted({mutant.change.module for mutant in mutants}):
        own = [mutant for mutant in mutants if mutant.change.module == module]
        print(_row(module, own, explained))
    print(_row("all", mutants, explained))


def _row(name: str, mutants: list[Mutant], explained: set[Change]) -> str:
    survivors = [mutant.change for mutant in mutants if not mutant.killed]
    with_reason = sum(change in explained for change in survivors)
    return _ROW.format(name, len(mutants), len(mutants) - len(survivors), with_reason, len(survivors) - with_reason)


if __name__ == "__main__":
    sys.exit(main())
