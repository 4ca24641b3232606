"""The reviewed reasons why some mutants survive. reasons/ has a file for each area."""

from __future__ import annotations

import json
import tomllib
from dataclasses import asdict
from pathlib import Path

from tests.mutation.mutant import Change
from tests.mutation.scope import Area

_FOLDER = Path(__file__).parent / "reasons"


def explained(area: Area) -> set[Change]:
    """The changes that have a reason."""
    path = _FOLDER / f"{area.name}.toml"
    entries = tomllib.loads(path.read_text()).get("survivor", [])
    return {
        Change(entry["module"], entry["function"], entry["was"], entry["now"]) for entry in entries if entry["reason"]
    }


def blank_entry(change: Change) -> str:
    """A change as it is written in those files, with its reason still to be filled in."""
    lines = [f"{name} = {json.dumps(text)}" for name, text in asdict(change).items()]
    return "\n".join(["[[survivor]]", *lines, 'reason = ""', ""])
