"""Who a client is. Its password is one of the service's keys, and each request is made in that key's name."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.subscription_service import SubscriptionService
from asyncua.server.user_managers import UserManager
from asyncua.ua import StatusCodes

from curvemark import CurvemarkError
from curvemark.config.opcua import OpcUa
from service.fieldbus.exchange import trimmed
from service.fieldbus.opcua.server.api_client import ApiClient
from service.fieldbus.opcua.server.machine import Machine
from service.storage.keys import Actor, Keys

_MOST_CONNECTIONS = 64
_MOST_SUBSCRIPTIONS = 20  # of one session
_SIGN_IN_S = 10.0  # a connection that has no session by then gives up its place
_SHORTEST_PUBLISHING_MS = 10.0

log = logging.getLogger("curvemark.opcua")


@dataclass
class _KeyHolder(User):
    key: str = field(default="", repr=False)


class _KeyCheck(UserManager):
    """The key alone says who a client is, so the user name that it gives means nothing."""

    def __init__(self, keys: Keys) -> None:
        self._keys = keys

    def identify(self, key: str) -> Actor | None:
        try:
            return self._keys.identify(key)
        except CurvemarkError as error:
            log.error("%s", error)
            return None

    def get_user(
        self, iserver: InternalServer, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        key = trimmed(password or "")
        actor = self.identify(key)
        if actor is None:
            log.warning("refused an OPC UA client whose password is no key")
            return None
        return _KeyHolder(UserRole.User, actor.name, key)  # in asyncua, that role cannot add or delete nodes


class Session(InternalSession):
    """A client's session. It has its subscriptions to itself, and ends with its connection."""

    iserver: SessionServer

    def actor(self) -> Actor | None:
        """Whose key the client has given, as the keys stand now."""
        if not isinstance(self.user, _KeyHolder):
            return None
        return self.iserver.key_check.identify(self.user.key)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        return await self.iserver.machine.read(params.NodesToRead, self._required_actor())

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        return await self.iserver.machine.write(params.NodesToWrite, self._required_actor())

    async def call(self, params: list[ua.CallMethodRequest]) -> list[ua.CallMethodResult]:
        return [await self.iserver.machine.call(request, self._required_actor()) for request in params]

    async def create_subscription(
        self, params: ua.CreateSubscriptionParameters, callback: Any, request_callback: Any = None
    ) -> ua.CreateSubscriptionResult:
        if not params.RequestedPublishingInterval >= _SHORTEST_PUBLISHING_MS:  # which a NaN is not either
            params.RequestedPublishingInterval = _SHORTEST_PUBLISHING_MS
        return await super().create_subscription(params, callback, request_callback)

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        # A new item is sent its node's value at once, which may be old if nobody has been looking.
        await self.iserver.machine.freshen([item.ItemToMonitor for item in params.ItemsToCreate])
        return await super().create_monitored_items(params)

    def _required_actor(self) -> Actor:
        actor = self.actor()
        if actor is None:
            raise ServiceError(StatusCodes.BadUserAccessDenied)
        return actor


class SessionServer(InternalServer):
    """asyncua's core, with our sessions."""

    def __init__(self, api: ApiClient, settings: OpcUa, keys: Keys) -> None:
        self.key_check = _KeyCheck(keys)
        super().__init__(self.key_check)
        self.machine = Machine(api, settings, self.aspace)
        self.max_connections = _MOST_CONNECTIONS
        self.max_subscriptions = _MOST_SUBSCRIPTIONS
        self.max_pending_activation_seconds = _SIGN_IN_S

    def create_session(self, name: str, user: User | None = None, external: bool = False) -> InternalSession:
        subscriptions = SubscriptionService(self.aspace, self)
        return Session(self, self.aspace, subscriptions, name, User(UserRole.Anonymous), external)

    def register_external_session(self, session: InternalSession) -> None:
        """No session is listed, so no other connection can take one up. asyncua's session tokens can be guessed."""
