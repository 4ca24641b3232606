"""Command-line flags made from the option models, so that each option is defined once."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import click

from curvemark.config.settings import Settings

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(path_type=Path)

line_flag = click.option(
    "--line", "line_file", type=FILE, metavar="LINE.toml", help="The line. Default: the default rig."
)


def flags(model: type[Settings], skip: tuple[str, ...] = ()) -> Callable[[F], F]:
    """Give a command one flag for each field. A flag that is not given arrives as None."""
    fields = {name: field for name, field in model.model_fields.items() if name not in skip}

    def decorate(command: F) -> F:
        for name, field in reversed(fields.items()):
            flag, text = "--" + name.replace("_", "-"), field.description or ""
            if field.annotation is bool:
                command = click.option(f"{flag}/--no-{flag[2:]}", default=None, help=text)(command)
                continue
            if isinstance(field.default, int | float | str):
                text += f" Default: {field.default}."
            metavar = field.title or "|".join(_choices(field.annotation)) or None
            command = click.option(flag, metavar=metavar, help=text)(command)
        return command

    return decorate


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]
