"""The machine's methods: where each is, the right that it needs, and what it asks of the API."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from asyncua.ua import VariantType as Type

from service.fieldbus.exchange import trimmed
from service.fieldbus.opcua.messages import AcknowledgeAlarm, ChangeProduct, CommandLine, Refused, Request
from service.fieldbus.opcua.server import states
from service.storage.keys import Right
from workers.controller.packml import LineCommand


class Argument(NamedTuple):
    name: str
    type: Type
    is_array: bool = False


@dataclass(frozen=True)
class Method:
    path: str
    right: Right
    request: Callable[..., Request | Refused]  #: is given the arguments' values, and then the actor's name
    arguments: tuple[Argument, ...] = ()


def _commands(machine: str, *commands: LineCommand) -> list[Method]:
    return [Method(f"{machine}.{each.name.capitalize()}", "line", partial(CommandLine, each)) for each in commands]


def _set_product(recipe: str, surface: str, names: list[str], values: list[str], actor: str) -> Request | Refused:
    fields = {trimmed(name): trimmed(value) for name, value in zip(names, values, strict=False)}
    if not len(fields) == len(names) == len(values):
        return Refused("bad_request", "FieldNames must name each of FieldValues, and no field twice")
    return ChangeProduct(trimmed(recipe), trimmed(surface), fields, actor)


_PRODUCT_ARGUMENTS = (
    Argument("Recipe", Type.String),
    Argument("Surface", Type.String),
    Argument("FieldNames", Type.String, is_array=True),
    Argument("FieldValues", Type.String, is_array=True),
)

METHODS = (
    *_commands(states.BASE, LineCommand.ABORT, LineCommand.CLEAR),
    *_commands(states.MACHINE, LineCommand.STOP, LineCommand.RESET),
    *_commands(states.EXECUTE, LineCommand.START, LineCommand.HOLD, LineCommand.UNHOLD),
    *_commands(states.EXECUTE, LineCommand.SUSPEND, LineCommand.UNSUSPEND),
    Method("SetProduct", "line", _set_product, _PRODUCT_ARGUMENTS),
    Method("Alarms.Acknowledge", "resolve", AcknowledgeAlarm, (Argument("Id", Type.UInt64),)),
)
