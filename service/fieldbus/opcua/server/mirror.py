"""Keeps a set of variables equal to what the API says. The API is asked only while a client looks."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from datetime import UTC
from typing import Generic, NamedTuple, cast

from asyncua import ua
from asyncua.server.address_space import AddressSpace
from asyncua.ua import StatusCodes

from service.fieldbus.opcua.messages import Refused, Request
from service.fieldbus.opcua.server.api_client import ApiClient
from service.fieldbus.opcua.server.nodes import node_id
from service.fieldbus.opcua.server.statuses import status
from service.fieldbus.opcua.server.variables import Source, Variable

_NO_COMMUNICATION = status(StatusCodes.BadNoCommunication)


class Pace(NamedTuple):
    oldest_s: float  #: a read is answered with values up to this old, so eager clients cost the API no more
    interval_s: float  #: between two looks for the subscribers
    patience_s: float  #: if the API takes longer, the values are shown as bad, since old ones would be obeyed


class Mirror(Generic[Source]):
    def __init__(
        self, api: ApiClient, request: Request, variables: Sequence[Variable[Source]], pace: Pace, space: AddressSpace
    ) -> None:
        self.variables = {node_id(variable.path): variable for variable in variables}
        self._api = api
        self._request = request
        self._pace = pace
        self._space = space
        self._refreshing = asyncio.Lock()
        self._shown: dict[ua.NodeId, object] = {}
        # Both are by the monotonic clock.
        self._asked_at = -math.inf
        self._changed_at = 0.0

    def expire(self) -> None:
        """A client has changed something, and its next read must show that."""
        self._changed_at = time.monotonic()

    async def freshen(self) -> None:
        earliest = max(time.monotonic() - self._pace.oldest_s, self._changed_at)
        async with self._refreshing:
            if self._asked_at > earliest:
                return
            asked_at = time.monotonic()
            answer = await self._api.ask(self._request, self._pace.patience_s)
            for node, variable in self.variables.items():
                value = _NO_COMMUNICATION if isinstance(answer, Refused) else variable.value_in(cast(Source, answer))
                await self._show(node, variable, value)
            self._asked_at = asked_at  # only now, since a client that hangs up cancels the wait above

    async def keep_fresh(self, is_watched: Callable[[], bool]) -> None:
        while True:
            if is_watched():
                await self.freshen()
            await asyncio.sleep(self._pace.interval_s)

    async def _show(self, node: ua.NodeId, variable: Variable[Source], value: object) -> None:
        if self._shown.get(node) == value:
            return
        self._shown[node] = value
        now = ua.DateTime.now(UTC)
        if isinstance(value, ua.StatusCode):
            data = ua.DataValue(StatusCode=value, SourceTimestamp=now, ServerTimestamp=now)
        else:
            variant = ua.Variant(value, variable.type, is_array=variable.is_array)
            data = ua.DataValue(variant, SourceTimestamp=now, ServerTimestamp=now)
        written = await self._space.write_attribute_value(node, ua.AttributeIds.Value, data)
        written.check()
