"""The flags that several commands share, and flags made from the option models, so that each is defined once."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import click
from pydantic.fields import FieldInfo

from curvemark.config.settings import Settings

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(path_type=Path)

line_flag = click.option(
    "--line", "line_file", type=FILE, metavar="LINE.toml", help="The line. Default: the default rig."
)
data_dir_flag = click.option(
    "--data-dir", type=FILE, default="curvemark-data", show_default=True, envvar="CURVEMARK_DATA_DIR", metavar="DIR"
)
port_flag = click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, envvar="CURVEMARK_PORT"
)
redis_url_flag = click.option(
    "--redis-url", envvar="CURVEMARK_REDIS_URL", metavar="URL", help="An outside Redis. Default: the embedded one."
)
api_url_flag = click.option("--api-url", default="http://127.0.0.1:8000", show_default=True, envvar="CURVEMARK_API_URL")


def combined(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Make one decorator of several flags. The help lists them in the order given."""

    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


address_flags = combined(
    click.option(
        "--host",
        default="127.0.0.1",
        show_default=True,
        envvar="CURVEMARK_HOST",
        help="The address to listen on. Any but loopback needs API keys.",
    ),
    port_flag,
    click.option(
        "--allow-host", "names", multiple=True, envvar="CURVEMARK_ALLOW_HOST", help="A DNS name that clients use."
    ),
    click.option(
        "--tls-cert",
        type=FILE,
        envvar="CURVEMARK_TLS_CERT",
        metavar="CERT.pem",
        help="Serve HTTPS with this certificate, which its chain may follow.",
    ),
    click.option("--tls-key", type=FILE, envvar="CURVEMARK_TLS_KEY", metavar="KEY.pem", help="Its private key."),
)


def pen_flag(help_text: str) -> Callable[[Command], Command]:
    """--pen, which may be given several times. Its values arrive as one, with commas between them."""

    def joined(context: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> str | None:
        return ",".join(values) or None

    return click.option("--pen", multiple=True, callback=joined, metavar="NAME,KEY=VALUE", help=help_text)


def _repeatable_flag(flag: str, metavar: str | None, help_text: str) -> Callable[[Command], Command]:
    """A flag whose values arrive as a tuple, or as None if there are none."""

    def or_none(context: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> tuple[str, ...] | None:
        return values or None

    return click.option(f"--{flag}", multiple=True, callback=or_none, metavar=metavar, help=help_text)


def model_flags(model: type[Settings], skip: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command one flag for each field of an option model. A flag that is not given arrives as None."""
    field_flags = [_flag_for(name, field) for name, field in model.model_fields.items() if name not in skip]
    return combined(*field_flags)


def _flag_for(name: str, field: FieldInfo) -> Callable[[Command], Command]:
    """A switch for a boolean field. Any other field's flag takes text, which the model then checks."""
    flag = name.replace("_", "-")
    help_text = field.description or ""
    if field.annotation in (bool, bool | None):
        return click.option(f"--{flag}/--no-{flag}", default=None, help=help_text)

    if name == "pen":
        return pen_flag(help_text)
    if name == "colours":
        return _repeatable_flag(flag, field.title, f"{help_text} It may be given several times.")

    if isinstance(field.default, int | float | str):
        help_text += f" Default: {field.default}."
    choices = "|".join(_choices(field.annotation))
    metavar = field.title or choices or None
    return click.option(f"--{flag}", metavar=metavar, help=help_text)


def _choices(annotation: Any) -> list[str]:
    """The values of every Literal in a type annotation, such as `Literal["as-is", "auto"] | None`."""
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    choices = []
    for argument in get_args(annotation):
        choices += _choices(argument)
    return choices
