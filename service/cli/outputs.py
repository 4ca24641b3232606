"""What the commands share when they write their files and tell the user of the result."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path

import click

from curvemark.errors import InputError


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that would overwrite an input or another output."""
    taken = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in taken:
            raise InputError("bad_option", f"{path} would overwrite another file of this command")
        taken.add(path.resolve())


def to_json(report: object) -> bytes:
    """The content of a report's file: indented JSON that ends with a newline."""
    return json.dumps(report, indent=2).encode() + b"\n"


def print_warnings(warnings: Iterable[str]) -> None:
    """Print each warning as a note on standard error."""
    for warning in warnings:
        click.echo(f"note: {warning}", err=True)
