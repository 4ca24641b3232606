"""What differs between two states of a recipe, key by key."""

from __future__ import annotations

from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any

from pydantic import BaseModel

from service.storage.recipes.records import StoredRecipe, Version


class Difference(BaseModel):
    """One value that changed. It is null on the side where it is not set."""

    path: list[str | int]  #: the keys that lead to it, and the places in lists, counted from 0
    before: Any
    after: Any


def differences(before: StoredRecipe, after: StoredRecipe) -> list[Difference]:
    """The changes to the options, to the surface and, between two versions, to the content of their files."""
    found = [*_between([], before.full_options(), after.full_options())]
    found += _between(["surface"], before.surface, after.surface)
    if isinstance(before, Version) and isinstance(after, Version):
        for name in sorted(before.files.keys() & after.files.keys()):
            found += _between(["files", name], before.files[name], after.files[name])
    return found


def _between(path: list[str | int], before: Any, after: Any) -> Iterator[Difference]:
    if before == after:
        return
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before | after:
            yield from _between([*path, key], before.get(key), after.get(key))
    elif _is_list_of_tables(before) and _is_list_of_tables(after):
        yield from _between_lists(path, before, after)
    else:
        yield Difference(path=path, before=before, after=after)


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)


def _between_lists(path: list[str | int], before: list[Any], after: list[Any]) -> Iterator[Difference]:
    """Equal entries are paired first, so that removing one element does not show as a change to all that follow."""
    matcher = SequenceMatcher(a=[repr(entry) for entry in before], b=[repr(entry) for entry in after], autojunk=False)
    for _, old_start, old_end, new_start, new_end in matcher.get_opcodes():
        for old, new in zip_longest(range(old_start, old_end), range(new_start, new_end)):
            old_entry = None if old is None else before[old]
            new_entry = None if new is None else after[new]
            yield from _between([*path, old if new is None else new], old_entry, new_entry)
