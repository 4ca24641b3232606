"""Which connections may have a session.

asyncua alone would allow one over the unencrypted channel that every server must offer for discovery. It would also
judge the certificate that a client names, and not the one whose key the client has shown that it holds.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Collection
from typing import Any

from asyncua import ua
from asyncua.common.connection import TransportLimits
from asyncua.common.utils import ServiceError
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua import StatusCodes
from asyncua.ua.ua_binary import uatcp_to_binary
from cryptography import x509

from service.fieldbus.opcua.certificates import TrustList, has_sound_key, is_current
from service.fieldbus.opcua.server.sessions import Session, SessionServer
from service.fieldbus.opcua.server.statuses import status

LONGEST_MESSAGE_BYTES = 2**20

_DISCOVERY = (
    ua.NodeId(ua.Int32(ua.ObjectIds.GetEndpointsRequest_Encoding_DefaultBinary)),
    ua.NodeId(ua.Int32(ua.ObjectIds.FindServersRequest_Encoding_DefaultBinary)),
)
_CREATE_SESSION = ua.NodeId(ua.Int32(ua.ObjectIds.CreateSessionRequest_Encoding_DefaultBinary))
_REGISTRATION = (
    ua.NodeId(ua.Int32(ua.ObjectIds.RegisterServerRequest_Encoding_DefaultBinary)),
    ua.NodeId(ua.Int32(ua.ObjectIds.RegisterServer2Request_Encoding_DefaultBinary)),
)

log = logging.getLogger("curvemark.opcua")


class _Processor(UaProcessor):
    """Handles one connection's messages, after checking that each is allowed."""

    session: Session | None

    def __init__(self, server: SessionServer, transport: Any, limits: TransportLimits, trust: TrustList) -> None:
        super().__init__(server, transport, limits)
        self._trust = trust
        self._admitted: x509.Certificate | None = None  # the client's, once it has been found in the trust list

    def is_welcome(self, trusted: Collection[x509.Certificate | None]) -> bool:
        """False once the certificate or the key that let the client in has been withdrawn."""
        has_lost_trust = self._admitted is not None and self._admitted not in trusted
        return not has_lost_trust and not self._has_lost_key()

    async def process(self, header: Any, body: Any) -> bool:
        """Returns False to end the connection. After an error the state of its channel cannot be relied on."""
        try:
            return bool(await super().process(header, body))  # type: ignore[no-untyped-call]
        except Exception as error:
            log.warning("refused the OPC UA channel from %s: %r", self.name[0], error)
            refusal = ua.ErrorMessage(status(StatusCodes.BadSecurityChecksFailed))
            self._transport.write(uatcp_to_binary(ua.MessageType.Error, refusal))  # type: ignore[arg-type]
            return False

    async def _process_message(self, typeid: ua.NodeId, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        if typeid not in _DISCOVERY:
            self._check(typeid)
        return await super()._process_message(typeid, requesthdr, seqhdr, body)  # type: ignore[no-untyped-call]

    def _check(self, request_type: ua.NodeId) -> None:
        if self._connection.security_policy.Mode != ua.MessageSecurityMode.SignAndEncrypt:
            raise ServiceError(StatusCodes.BadSecurityModeRejected)
        if request_type in _REGISTRATION:
            raise ServiceError(StatusCodes.BadServiceUnsupported)
        if self._has_lost_key():
            raise ServiceError(StatusCodes.BadUserAccessDenied)
        if request_type != _CREATE_SESSION:
            return
        if self.session is not None and self.session.is_activated():
            raise ServiceError(StatusCodes.BadTooManySessions)  # asyncua knows only one to a connection
        self._admitted = self._trusted_certificate()

    def _has_lost_key(self) -> bool:
        return self.session is not None and self.session.is_activated() and self.session.actor() is None

    def _trusted_certificate(self) -> x509.Certificate:
        certificate = x509.load_der_x509_certificate(self._connection.security_policy.peer_certificate or b"")
        if certificate not in self._trust.trusted().values():
            self._trust.reject(certificate)
            raise ServiceError(StatusCodes.BadCertificateUntrusted)
        if not is_current(certificate):
            raise ServiceError(StatusCodes.BadCertificateTimeInvalid)
        if not has_sound_key(certificate):
            raise ServiceError(StatusCodes.BadCertificatePolicyCheckFailed)
        return certificate


class _Connection(OPCUAProtocol):
    iserver: SessionServer
    trust: TrustList

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.processor is not None:  # there is none if the server has too many connections
            self.processor = _Processor(self.iserver, transport, self.limits, self.trust)
            self.processor.set_policies(self.policies)  # type: ignore[no-untyped-call]

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        # asyncua would go on gathering a message for as long as its header says.
        if len(self._buffer) > LONGEST_MESSAGE_BYTES and self.transport is not None:
            self.transport.abort()


class Connections:
    """All the clients' connections."""

    def __init__(self, server: SessionServer, policies: list[Any], limits: TransportLimits, trust: TrustList) -> None:
        self._server = server
        self._policies = policies
        self._limits = limits
        self._trust = trust
        self._open: list[OPCUAProtocol] = []  # each enters and removes itself
        self._closing: list[asyncio.Task[Any]] = []

    def new(self) -> OPCUAProtocol:
        connection = _Connection(self._server, self._policies, self._open, self._closing, self._limits)
        connection.trust = self._trust
        return connection

    def have_subscriptions(self) -> bool:
        sessions = [connection.processor.session for connection in self._open if connection.processor]
        return any(session.subscription_service.subscriptions for session in sessions if session)

    def drop_the_unwelcome(self) -> None:
        """End the connections that would no longer be let in, so that their subscriptions end too."""
        self._closing[:] = [task for task in self._closing if not task.done()]
        if not self._open:
            return
        trusted = self._trust.trusted().values()
        for connection in self._open:
            processor = connection.processor
            if isinstance(processor, _Processor) and connection.transport and not processor.is_welcome(trusted):
                log.warning("dropped the OPC UA client at %s, whose key or trust is withdrawn", processor.name[0])
                connection.transport.abort()
