"""The server's process. It is given the link to the API and the listening socket, and ends when the API has gone."""

from __future__ import annotations

import asyncio
import gc
import logging
import signal
import socket
import sys
from datetime import UTC, datetime

from asyncua import Server, ua
from asyncua.common.connection import TransportLimits

import curvemark
from service.fieldbus.opcua.certificates import Identity, TrustList, load_identity
from service.fieldbus.opcua.link import Link
from service.fieldbus.opcua.messages import Alive, Setup
from service.fieldbus.opcua.server.api_client import ApiClient
from service.fieldbus.opcua.server.connections import LONGEST_MESSAGE_BYTES, Connections
from service.fieldbus.opcua.server.sessions import SessionServer
from service.runtime.logs import log_as
from service.storage.keys import Keys

_POLICIES = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]
_PRODUCT = "Curvemark"
_PRODUCT_URI = "urn:curvemark"
_MOST_CHUNKS = 128  # room for the longest message in the smallest chunks that OPC UA allows
_PATROL_S = 1.0


async def _run(link_end: socket.socket, listener: socket.socket) -> None:
    link = await Link.over(link_end)
    first = await link.receive()
    if first is None:
        return
    api = ApiClient(link)
    async with asyncio.TaskGroup() as tasks:
        serving = tasks.create_task(_serve(first.message, api, listener))
        await api.take_answers()
        serving.cancel()


async def _serve(setup: Setup, api: ApiClient, listener: socket.socket) -> None:
    identity = load_identity(setup.data_dir)
    sessions = SessionServer(api, setup.settings, Keys(setup.data_dir))
    gc.disable()  # the standard's nodes are made to last, so collecting meanwhile would only slow the start
    server = await _secure_server(sessions, identity, listener)
    await sessions.machine.add_to(server, identity.uri)
    gc.freeze()
    gc.enable()

    # This is `Server.start`, with our socket and our kind of connection.
    await server._setup_server_nodes()
    await sessions.start()
    limits = TransportLimits(max_chunk_count=_MOST_CHUNKS, max_message_size=LONGEST_MESSAGE_BYTES)
    connections = Connections(sessions, server._policies, limits, TrustList(setup.data_dir))
    await asyncio.get_running_loop().create_server(connections.new, sock=listener)

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(sessions.machine.keep_fresh(connections.have_subscriptions))
        while True:
            connections.drop_the_unwelcome()
            await api.ask(Alive())
            await asyncio.sleep(_PATROL_S)


async def _secure_server(sessions: SessionServer, identity: Identity, listener: socket.socket) -> Server:
    """A server with the standard's nodes, that offers only encryption, and only users with a password."""
    server = Server(iserver=sessions)
    server.name = _PRODUCT
    server.manufacturer_name = _PRODUCT
    server.product_uri = _PRODUCT_URI
    server.application_type = ua.ApplicationType.Server
    await server.init()
    await server.set_application_uri(identity.uri)
    await server.set_build_info(_PRODUCT_URI, _PRODUCT, _PRODUCT, curvemark.__version__, "", datetime.now(UTC))
    _, port, *_ = listener.getsockname()
    server.set_endpoint(f"opc.tcp://{socket.gethostname()}:{port}")  # a client is shown the name that it called
    server.set_security_policy(_POLICIES)
    server.set_identity_tokens([ua.UserNameIdentityToken])
    sessions.certificate = identity.certificate
    sessions.private_key = identity.key
    return server


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the API too, which then ends this process
    log_as("opcua")
    # Apart from its crashes, this logger only repeats the statuses that clients are sent.
    logging.getLogger("asyncua.server.uaprocessor").addFilter(lambda record: record.exc_info is not None)
    link_descriptor, listener_descriptor = map(int, sys.argv[1:])
    asyncio.run(_run(socket.socket(fileno=link_descriptor), socket.socket(fileno=listener_descriptor)))
