"""Starts the OPC UA server's process, answers it, and starts another if it dies."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import socket
import subprocess
import sys
from collections.abc import AsyncIterator

from service.fieldbus.opcua.certificates import Identity, ensure_identity, is_current
from service.fieldbus.opcua.face import OpcUaFace
from service.fieldbus.opcua.gateway import Gateway
from service.fieldbus.opcua.link import Envelope, Link
from service.fieldbus.opcua.messages import Setup
from service.runtime.bootstrap import Services
from service.runtime.listening import listen

_LONGEST_SILENCE_S = 60.0  # it speaks every second, but a busy machine may take long to start it
_PAUSE_AFTER_SERVING_S = 0.1
_PAUSE_AFTER_FAILED_START_S = 10.0  # a start takes seconds of a core, which the workers need

log = logging.getLogger("curvemark.opcua")


@contextlib.asynccontextmanager
async def serving_opcua(services: Services) -> AsyncIterator[None]:
    """Serve OPC UA, as line.toml's [opcua] describes it, for as long as the block runs.

    The API does not wait for the server to start. It holds the port, so an early client waits in the port's queue.
    """
    settings = services.line.opcua
    identity = ensure_identity(services.data_dir, settings)
    with listen("OPC UA", settings.host, settings.port) as listener:
        process = ServerProcess(services, listener, identity)
        services.watchers.append(process.watch)
        running = asyncio.create_task(process.keep_running())
        try:
            yield
        finally:
            running.cancel()
            await asyncio.wait([running])


class ServerProcess:
    """The handshake lives here in the API, so a PLC loses no result when the server's process is replaced."""

    def __init__(self, services: Services, listener: socket.socket, identity: Identity) -> None:
        self._services = services
        self._listener = listener
        self._identity = identity
        self._face = OpcUaFace(services)
        self._gateway = Gateway(services, self._face)
        self._answering: set[asyncio.Task[None]] = set()  # the loop itself keeps no hold on a task
        self._has_spoken = False
        self._is_down = False

    async def keep_running(self) -> None:
        while True:
            self._has_spoken = False
            try:
                await self._run_once()
                log.error("the OPC UA server has ended, and is started again")
            except TimeoutError:
                log.error("the OPC UA server has fallen silent, and is started again")
            except OSError as error:
                log.error("cannot start the OPC UA server: %s", error)
            self._is_down = True
            await asyncio.sleep(_PAUSE_AFTER_SERVING_S if self._has_spoken else _PAUSE_AFTER_FAILED_START_S)

    def watch(self) -> None:
        self._face.watch(self._fault())

    def _fault(self) -> str:
        if self._is_down:
            return "The OPC UA server has stopped, and is being started again"
        if not is_current(self._identity.certificate):
            return "The OPC UA server's certificate is not valid today, so clients will refuse it"
        return ""

    async def _run_once(self) -> None:
        our_end, its_end = socket.socketpair()
        with contextlib.closing(await Link.over(our_end)) as link:
            with its_end:
                child = _start_child(its_end, self._listener)
            try:
                link.send(0, Setup(self._services.line.opcua, self._services.data_dir))
                await self._answer_all(link)
            finally:
                child.kill()  # it holds nothing that must be saved
                await asyncio.to_thread(child.wait)

    async def _answer_all(self, link: Link) -> None:
        """Tasks start in the order in which they are made, so the handshake gets the writes in theirs."""
        while True:
            async with asyncio.timeout(_LONGEST_SILENCE_S):
                request = await link.receive()
            if request is None:
                return
            self._has_spoken = True
            self._is_down = False
            task = asyncio.create_task(self._answer(link, request))
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)

    async def _answer(self, link: Link, request: Envelope) -> None:
        link.send(request.number, await self._gateway.answer(request.message))


def _start_child(link_end: socket.socket, listener: socket.socket) -> subprocess.Popen[bytes]:
    descriptors = (link_end.fileno(), listener.fileno())
    # -P keeps the working directory off the child's import path.
    command = [sys.executable, "-P", "-m", "service.fieldbus.opcua.server", *map(str, descriptors)]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=descriptors)
