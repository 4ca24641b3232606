"""The Modbus TCP server. registers.py has its register map, and face.py what the registers do."""

from __future__ import annotations

import contextlib
import ipaddress
import logging
from collections.abc import AsyncIterator
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice

from curvemark import InputError
from curvemark.config.modbus import Modbus
from service.fieldbus.modbus.face import ModbusFace
from service.fieldbus.modbus.registers import FIRST_OUTPUT, REGISTER_COUNT
from service.runtime.bootstrap import Services

_ANY_UNIT_ID = 0

# All of these Modbus functions reach the same registers.
_REGISTER_FUNCTIONS = (
    3,  # read holding registers
    4,  # read input registers
    6,  # write one register
    16,  # write several registers
    23,  # write and read several registers
)

log = logging.getLogger("curvemark.modbus")


@contextlib.asynccontextmanager
async def serving_modbus(services: Services) -> AsyncIterator[None]:
    """Serve Modbus TCP, as line.toml's [modbus] describes it, for as long as the block runs."""
    settings = services.line.modbus
    face = ModbusFace(services)
    server = _server_for(_device_for(face), settings)
    try:
        await server.serve_forever(background=True)
    except RuntimeError:
        raise InputError("port_in_use", f"Modbus cannot listen on {settings.host}:{settings.port}") from None
    services.watchers.append(face.handshake.watch)
    try:
        yield
    finally:
        await server.shutdown()  # type: ignore[no-untyped-call]


def _device_for(face: ModbusFace) -> SimDevice:
    """A block of registers whose reads and writes go to the handshake."""

    async def on_access(
        function: int, block_start: int, address: int, count: int, registers: list[int], values: Any
    ) -> ExcCodes | None:
        """pymodbus calls this before it reads or writes `registers`. Only a write has `values`."""
        is_write = bool(values)
        reaches_outputs = address + count > FIRST_OUTPUT
        if function not in _REGISTER_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        if is_write and reaches_outputs:
            return ExcCodes.ILLEGAL_ADDRESS
        if is_write:
            await face.write(address, list(values))
            return None
        if reaches_outputs:
            registers[FIRST_OUTPUT:REGISTER_COUNT] = await face.read_outputs()
        if address < FIRST_OUTPUT:
            registers[:FIRST_OUTPUT] = face.registers.words
        return None

    block = SimData(0, count=REGISTER_COUNT, datatype=DataType.REGISTERS)
    return SimDevice(_ANY_UNIT_ID, [block], action=on_access)


def _server_for(device: SimDevice, settings: Modbus) -> ModbusTcpServer:
    """A server that drops the connection of any peer that the settings do not allow."""

    class Connection(ServerRequestHandler):
        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            host = transport.get_extra_info("peername")[0]
            peer = ipaddress.ip_address(host)
            if not settings.allows(peer):
                log.warning("refused %s, which is not in modbus.allow", peer)
                transport.abort()

    class Server(ModbusTcpServer):
        def callback_new_connection(self) -> ServerRequestHandler:
            return Connection(self, None, None, None)  # type: ignore[no-untyped-call]

    return Server(device, address=(settings.host, settings.port))
