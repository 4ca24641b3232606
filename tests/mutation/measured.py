"""Finds the comparisons between two measured floats, by the types that mypy infers.

Two such floats are seldom exactly equal, so `<` against `<=` says little there, and the comparison is forced each way
instead. A comparison with an integer, an enum or a literal number is not among them.
"""

from __future__ import annotations

import ast

from mypy import build
from mypy.modulefinder import BuildSource
from mypy.nodes import ComparisonExpr, FloatExpr
from mypy.options import Options
from mypy.types import Instance, Type, get_proper_type

from tests.mutation.scope import ROOT, SCRATCH, module_name

_LINES_A_FILE = 20_000  # more than any module has, ours or a library's


def measured_comparisons(files: list[str]) -> list[str]:
    """Their text, as `ast.unparse` spells it. A text that compares other types anywhere in the files is left out."""
    # mypy does not say which file an expression is in. So each file is moved down to line numbers of its own.
    sources = {file: "\n" * _LINES_A_FILE * number + (ROOT / file).read_text() for number, file in enumerate(files, 1)}
    between_floats = _places_between_floats(sources)
    measured = set()
    exact = set()
    for source in sources.values():
        for node in ast.walk(ast.parse(source)):
            if not isinstance(node, ast.Compare):
                continue
            verdicts = between_floats.get((node.lineno, node.col_offset, node.end_col_offset))
            if verdicts == {True}:
                measured.add(ast.unparse(node))
            else:
                exact.add(ast.unparse(node))
    return sorted(measured - exact)


def _places_between_floats(sources: dict[str, str]) -> dict[tuple[int, int, int | None], set[bool]]:
    """For the line and columns of each comparison, whether it is between floats."""
    options = Options()
    options.export_types = True
    options.preserve_asts = True
    options.ignore_missing_imports = True
    options.mypy_path = [str(ROOT)]
    options.cache_dir = str(SCRATCH / "mypy")
    # A module that is given as text is checked afresh, and only then are its types exported.
    modules = [BuildSource(str(ROOT / file), module_name(file), text) for file, text in sources.items()]
    types = build.build(modules, options).types

    places: dict[tuple[int, int, int | None], set[bool]] = {}
    for node in types:
        if isinstance(node, ComparisonExpr):
            all_floats = all(_is_float(types.get(operand)) for operand in node.operands)
            has_literal = any(isinstance(operand, FloatExpr) for operand in node.operands)
            place = (node.line, node.column, node.end_column)
            places.setdefault(place, set()).add(all_floats and not has_literal)
    return places


def _is_float(inferred: Type | None) -> bool:
    proper = get_proper_type(inferred)
    return isinstance(proper, Instance) and proper.type.has_base("builtins.float")
