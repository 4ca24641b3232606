"""The machine as clients see it: what a read, a write and a call do, and who may make them."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from asyncua import Server, ua
from asyncua.server.address_space import AddressSpace
from asyncua.ua import StatusCodes

import curvemark
from curvemark.config.opcua import OpcUa
from service.fieldbus.opcua.messages import Input, ReadExchange, ReadOverview, Refused, WriteInputs
from service.fieldbus.opcua.server import checks
from service.fieldbus.opcua.server.api_client import ApiClient
from service.fieldbus.opcua.server.methods import METHODS
from service.fieldbus.opcua.server.mirror import Mirror, Pace
from service.fieldbus.opcua.server.nodes import NodeTree, node_id, parent_of
from service.fieldbus.opcua.server.statuses import status, status_of_answer
from service.fieldbus.opcua.server.variables import INPUTS, OVERVIEW_VARIABLES, exchange_variables, input_types
from service.storage.keys import RIGHTS, Actor

_EXCHANGE_PACE = Pace(oldest_s=0.01, interval_s=0.05, patience_s=1.0)
_OVERVIEW_PACE = Pace(oldest_s=0.25, interval_s=0.5, patience_s=5.0)
_LAST_REFUSAL = "Status.LastRefusal"

log = logging.getLogger("curvemark.opcua")


class Machine:
    def __init__(self, api: ApiClient, settings: OpcUa, space: AddressSpace) -> None:
        self._api = api
        self._settings = settings
        self._space = space
        self._input_types = input_types(settings)
        self._inputs = {node_id(f"{INPUTS}.{name}"): name for name in self._input_types}
        self._methods = {node_id(method.path): method for method in METHODS}
        self._exchange = Mirror(api, ReadExchange(), exchange_variables(settings), _EXCHANGE_PACE, space)
        self._overview = Mirror(api, ReadOverview(), OVERVIEW_VARIABLES, _OVERVIEW_PACE, space)
        self._mirrors: tuple[Mirror[Any], ...] = (self._exchange, self._overview)

    async def add_to(self, server: Server, instance_uri: str) -> None:
        tree = NodeTree(server)
        await tree.add_machine()
        for name, value in _nameplate(self._settings, instance_uri).items():
            await tree.add_property(f"Identification.{name}", value)
        for mirror in self._mirrors:
            for node, variable in mirror.variables.items():
                await tree.add_variable(variable, is_writable=node in self._inputs)
        await tree.add_property(_LAST_REFUSAL, "")
        for method in METHODS:
            await tree.add_method(method)

    async def keep_fresh(self, is_watched: Callable[[], bool]) -> None:
        await asyncio.gather(*(mirror.keep_fresh(is_watched) for mirror in self._mirrors))

    async def freshen(self, items: Sequence[ua.ReadValueId]) -> None:
        """Bring these nodes up to date. A PLC that reads only the handshake does not wait for the rest."""
        for mirror in reversed(self._mirrors):  # the signals come last, as they age soonest
            if any(item.NodeId in mirror.variables for item in items):
                await mirror.freshen()

    async def read(self, items: Sequence[ua.ReadValueId], actor: Actor) -> list[ua.DataValue]:
        await self.freshen(items)
        return [self._read(item, actor) for item in items]

    async def write(self, items: Sequence[ua.WriteValue], actor: Actor) -> list[ua.StatusCode]:
        """Write all the values as one, or none of them, so that no trigger goes with an earlier part's data."""
        arrived_at = time.time()
        statuses = [self._write_status(item, actor) for item in items]
        if not all(each.is_good() for each in statuses):
            return [status(StatusCodes.BadOperationAbandoned) if each.is_good() else each for each in statuses]
        values = {self._inputs[item.NodeId]: checks.plain_value(item.Value.Value) for item in items}
        answer = await self._api.ask(WriteInputs(values, actor.name, arrived_at))
        self._exchange.expire()
        return [status_of_answer(answer)] * len(items)

    async def call(self, call: ua.CallMethodRequest, actor: Actor) -> ua.CallMethodResult:
        method = self._methods.get(call.MethodId)
        if method is None or call.ObjectId != node_id(parent_of(method.path)):
            return ua.CallMethodResult(status(StatusCodes.BadMethodInvalid))
        if method.right not in RIGHTS[actor.role]:
            return ua.CallMethodResult(status(StatusCodes.BadUserAccessDenied))
        arguments = call.InputArguments or []
        if refusal := checks.refuse_arguments(arguments, method.arguments):
            return refusal

        request = method.request(*map(checks.plain_value, arguments), actor.name)
        answer = request if isinstance(request, Refused) else await self._api.ask(request)
        for mirror in self._mirrors:
            mirror.expire()
        if isinstance(answer, Refused):
            await self._tell_of_refusal(f"{method.path}: {answer.message}")
        return ua.CallMethodResult(status_of_answer(answer))

    def _read(self, item: ua.ReadValueId, actor: Actor) -> ua.DataValue:
        """One attribute. Those that say what the user may do are answered for this one."""
        if item.IndexRange:  # asyncua would give the whole array, as if it were the part
            return ua.DataValue(StatusCode=status(StatusCodes.BadNotSupported))
        if item.AttributeId == ua.AttributeIds.UserExecutable and item.NodeId in self._methods:
            return ua.DataValue(ua.Variant(self._methods[item.NodeId].right in RIGHTS[actor.role]))
        is_barred_input = item.NodeId in self._inputs and not _may_write(actor, self._inputs[item.NodeId])
        if item.AttributeId == ua.AttributeIds.UserAccessLevel and is_barred_input:
            return ua.DataValue(ua.Variant(ua.AccessLevel.CurrentRead.mask, ua.VariantType.Byte))
        return self._space.read_attribute_value(item.NodeId, item.AttributeId)

    def _write_status(self, item: ua.WriteValue, actor: Actor) -> ua.StatusCode:
        if item.NodeId not in self._space:
            return status(StatusCodes.BadNodeIdUnknown)
        name = self._inputs.get(item.NodeId)
        if name is None or item.AttributeId != ua.AttributeIds.Value:
            return status(StatusCodes.BadNotWritable)
        if not _may_write(actor, name):
            return status(StatusCodes.BadUserAccessDenied)
        return checks.input_status(item, self._input_types[name])

    async def _tell_of_refusal(self, message: str) -> None:
        """A bad status carries no text, so a variable and the log have it."""
        log.warning("%s", message)
        value = ua.DataValue(ua.Variant(message))
        await self._space.write_attribute_value(node_id(_LAST_REFUSAL), ua.AttributeIds.Value, value)


def _may_write(actor: Actor, name: str) -> bool:
    needed = {"jobs", "line"} if name == Input.COMMAND else {"jobs"}
    return needed <= RIGHTS[actor.role]


def _nameplate(settings: OpcUa, instance_uri: str) -> dict[str, str | ua.LocalizedText]:
    return {
        "Manufacturer": ua.LocalizedText(settings.manufacturer),
        "Model": ua.LocalizedText(settings.model),
        "SerialNumber": settings.serial_number,
        "Location": settings.location,
        "ProductInstanceUri": instance_uri,
        "SoftwareRevision": curvemark.__version__,
    }
