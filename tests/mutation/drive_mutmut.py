"""Runs mutmut in a scratch copy. It reads order.json there, and writes verdicts.json.

This is the only file that reaches into mutmut, whose release is pinned for that reason. It is run as a script and
imports nothing of ours, so that the tests find the mutated packages.
"""

from __future__ import annotations

import ast
import difflib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import libcst as cst
from mutmut import __main__ as mutmut
from mutmut.mutation import mutators
from mutmut.mutation.data import MutantLineSpans
from mutmut.mutation.trampoline_templates import CLASS_NAME_SEPARATOR
from mutmut.stats import status_by_exit_code

_ORDER = json.loads(Path("order.json").read_text())
_KILLED = ("killed", "timeout")
_OTHER_BOUNDARY: dict[type, type] = {
    cst.LessThan: cst.LessThanEqual,
    cst.LessThanEqual: cst.LessThan,
    cst.GreaterThan: cst.GreaterThanEqual,
    cst.GreaterThanEqual: cst.GreaterThan,
}

_all_mutants = mutmut.collect_source_file_mutation_data
_reset_results = mutmut._reset_mutant_results


def _is_measured(node: cst.BaseExpression) -> bool:
    if not isinstance(node, cst.Comparison):
        return False
    code = cst.Module([]).code_for_node(node)
    return ast.unparse(ast.parse(f"({code})")) in _ORDER["measured"]


def _forced(condition: cst.BaseExpression, value: bool) -> cst.BaseExpression:
    """`(condition and False)` or `(condition or True)`, which keeps the condition's text in the changed line."""
    brackets = {"lpar": [cst.LeftParen()], "rpar": [cst.RightParen()]}
    if isinstance(condition, cst.BooleanOperation | cst.NamedExpr | cst.IfExp):
        condition = condition.with_changes(**brackets)
    operator = cst.Or() if value else cst.And()
    return cst.BooleanOperation(condition, operator, cst.Name(str(value))).with_changes(**brackets)


def _mutate_comparison(node: cst.Comparison) -> Iterator[cst.BaseExpression]:
    """A comparison of measured floats is forced each way. Any other has its boundary moved, as mutmut would do."""
    if _is_measured(node):
        yield _forced(node, True)
        yield _forced(node, False)
        return
    for index, target in enumerate(node.comparisons):
        other = _OTHER_BOUNDARY.get(type(target.operator))
        if other is not None:
            targets = list(node.comparisons)
            targets[index] = target.with_changes(operator=other())
            yield node.with_changes(comparisons=targets)


def _remove_guard(node: cst.If) -> Iterator[cst.If]:
    """mutmut only inverts a guard, which any ordinary test notices. Only its own test notices that it is gone."""
    if not _is_measured(node.test):
        yield node.with_changes(test=_forced(node.test, False))


def _function_name(mutant_name: str) -> str:
    """Such as `Lease.hold`, from mutmut's name for one of its mutants."""
    mangled = mutant_name.rpartition(".")[2].partition("__mutmut_")[0]
    return mangled[len("x_") :].replace(CLASS_NAME_SEPARATOR, ".")


def _is_ordered(mutant_name: str) -> bool:
    module = mutant_name.rpartition(".")[0]
    only_class = _ORDER["only_class"].get(module, "")
    return module in _ORDER["modules"] and _function_name(mutant_name).startswith(only_class)


def _ordered_mutants(*, mutant_names: Any) -> Any:
    """Mutants that are named on mutmut's command line would never have their results reused."""
    mutants, files = _all_mutants(mutant_names=mutant_names)
    return [(file, name, result) for file, name, result in mutants if _is_ordered(name)], files


def _reset_only_survivors(should_reset: Callable[[str, int], bool]) -> int:
    return _reset_results(lambda name, code: status_by_exit_code[code] not in _KILLED and should_reset(name, code))


def _changed_line(path: Path | str, mutant_name: str) -> dict[str, str]:
    mutated_name = mutant_name.rpartition(".")[2]
    original_name = mutated_name.rpartition("_")[0] + "_orig"
    spans = MutantLineSpans.load(path)
    assert spans is not None
    original, mutated = spans.read_function_sources([original_name, mutated_name])
    before = [line.strip() for line in original.strip().splitlines()]
    after = [line.strip() for line in mutated.replace(mutated_name, original_name).strip().splitlines()]
    for kind, start, _, new_start, _ in difflib.SequenceMatcher(None, before, after, autojunk=False).get_opcodes():
        if kind != "equal":
            now = "" if kind == "delete" else after[new_start]
            return {"was": _without_comment(before[start]), "now": _without_comment(now)}
    raise ValueError(f"{mutant_name} changes nothing")


def _without_comment(line: str) -> str:
    return line.partition("  #")[0]


def main() -> None:
    for boundary in _OTHER_BOUNDARY:
        del mutators._operator_mapping[boundary]
    operators: Any = mutators.mutation_operators
    operators.append((cst.Comparison, "operator", _mutate_comparison))
    operators.append((cst.If, "operator", _remove_guard))
    mutmut.collect_source_file_mutation_data = _ordered_mutants
    if _ORDER["only_survivors"]:
        mutmut._reset_mutant_results = _reset_only_survivors

    mutmut._run([], max_children=1)

    verdicts = []
    mutants, _ = _ordered_mutants(mutant_names=[])
    for file, name, exit_code in mutants:
        change = {"module": name.rpartition(".")[0], "function": _function_name(name)}
        change |= _changed_line(file.path, name)
        verdicts.append({"change": change, "killed": status_by_exit_code[exit_code] in _KILLED})
    Path("verdicts.json").write_text(json.dumps(verdicts))


if __name__ == "__main__":
    main()
