"""Modbus TCP. docs/plc.md has the register map and the handshakes."""

from __future__ import annotations

import asyncio
import contextlib
import ipaddress
import logging
import sqlite3
import struct
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice
from redis import RedisError

from curvemark import CurvemarkError, InputError
from service.jobs.job_service import JobRequest
from service.replies.error_codes import STATE_NUMBERS, meaning
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from workers.controller.packml import LineCommand
from workers.controller.status import BeltReport
from workers.jobs.job import Job, State, new_job_id
from workers.jobs.store import Event

# What the PLC writes.
CONTROL, COMMAND, RECIPE, PLC_HEARTBEAT, ENCODER, TRIGGER_ENCODER, SPEED, PART_ID, FIELD = 0, 1, 2, 3, 4, 6, 8, 10, 30
TRIGGER, RESULT_ACK, USE_TRIGGER_ENCODER = 1, 2, 4
TEXT_WORDS = 16
# What it reads: status bits, then the words of `Handshake.status`.
STATUS, SIZE = 100, 130

_RESULTS_KEPT = 64
_PLC_SILENCE_S = 3.0
_ACTOR = "modbus"

log = logging.getLogger("curvemark.modbus")


class Handshake:
    """The registers' meaning. Calls come one at a time."""

    def __init__(self, services: Services) -> None:
        self._services, self._settings = services, services.line.modbus
        self._inputs = [0] * STATUS
        self._armed = self._acknowledged = self._overrun = False
        self._trigger_code = self._command_code = self._taken = 0
        self._awaited: set[str] = set()
        self._results: deque[Job] = deque()
        self._ended: deque[str] = deque()
        self._plc_beat: float | None = None

    def notice(self, event: Event) -> None:
        if event.state.ended and event.job in self._awaited:
            self._ended.append(event.job)

    def write(self, address: int, values: list[int]) -> None:
        old, new = self._inputs, self._inputs.copy()
        new[address : address + len(values)] = values
        self._inputs, written = new, range(address, address + len(values))
        if new[PLC_HEARTBEAT] != old[PLC_HEARTBEAT]:
            self._plc_beat = time.monotonic()
        conveyor = self._services.line.conveyor
        if conveyor.mode != "none" and (ENCODER + 1 if conveyor.tracking == "encoder" else SPEED) in written:
            _code(
                lambda: self._services.controller_link.report(
                    BeltReport(encoder=_long(new, ENCODER), speed_mm_s=new[SPEED] / 10)
                )
            )
        if not self._armed:  # a bit that the PLC left high while the service restarted is not an edge
            self._armed = CONTROL in written and not (new[CONTROL] & (TRIGGER | RESULT_ACK) or new[COMMAND])
        else:
            rising = new[CONTROL] & ~old[CONTROL]
            if rising & TRIGGER:
                self._trigger_code, self._acknowledged = _code(self._trigger), True
            if rising & RESULT_ACK and self._results:
                self._results.popleft()
                self._taken, self._overrun = self._taken + 1, False
            if new[COMMAND] and new[COMMAND] != old[COMMAND]:
                self._command_code = _code(
                    lambda: self._services.line_monitor.command(LineCommand(new[COMMAND]), _ACTOR)
                )
        self._acknowledged &= bool(new[CONTROL] & TRIGGER)

    def status(self) -> list[int]:
        """The registers from STATUS on."""
        services, state, online = self._services, 0, False
        with contextlib.suppress(RedisError):
            self._collect()
            state, online = (
                services.line_monitor.state(),
                services.controller_link.status() is not None and bool(services.workers.alive()),
            )
        signals, control = services.controller_link.signals(), self._inputs[CONTROL]
        result = self._results[0] if self._results and not control & RESULT_ACK else None
        bits = (
            *(online, online and self._armed and not control & TRIGGER, self._acknowledged),
            *(result is not None, result is not None and result.state == State.DONE),
            *(signals.run, signals.busy, signals.reject, signals.stop_in_mm is not None, self._overrun),
            bool(services.alarms.shown()),
        )
        words = [
            sum(bit << place for place, bit in enumerate(bits)),
            state,
            int(time.time() * 2) % 65536,
            self._trigger_code,
        ]
        words += (
            [STATE_NUMBERS[result.state], meaning(result.error.code).number if result.error else 0]
            if result
            else [0, 0]
        )
        words += [(self._taken + 1) % 65536 if result else 0, self._command_code, *divmod(signals.stop_at or 0, 65536)]
        name = result.spec.part_id.encode() if result else b""
        words += struct.unpack(f">{TEXT_WORDS}H", name[: 2 * TEXT_WORDS].ljust(2 * TEXT_WORDS, b"\0"))
        return [*words, min(max(round(signals.stop_in_mm or 0), 0), 65535), 0, 0, 0]

    def watch(self) -> None:
        """A PLC that has used the heartbeat must keep it going."""
        if self._plc_beat is not None and time.monotonic() > self._plc_beat + _PLC_SILENCE_S:
            self._services.line_monitor.troubles["plc"] = "The PLC's Modbus heartbeat has stopped"
        else:
            self._services.line_monitor.troubles.pop("plc", None)

    def _trigger(self) -> None:
        inputs, number = self._inputs, self._inputs[RECIPE]
        known = next((entry for entry in self._settings.recipes if entry.number == number), None)
        if number and known is None:
            raise Refusal(404, "unknown_recipe", f"line.toml has no Modbus recipe number {number}")
        request = {
            "part_id": _text(inputs, PART_ID) or f"plc-{new_job_id()}",
            "recipe": known.recipe if known else self._services.line_monitor.recipe(),
            "surface": known.surface if known else "camera",
            "fields": {self._settings.field: text} if (text := _text(inputs, FIELD)) else {},
            "encoder": _long(inputs, TRIGGER_ENCODER) if inputs[CONTROL] & USE_TRIGGER_ENCODER else None,
        }
        job_id = self._services.job_service.submit(JobRequest.parse(request, "bad_request"), _ACTOR)[0].id
        self._awaited.add(job_id)
        self._ended.append(job_id)  # it may have ended already

    def _collect(self) -> None:
        while self._ended:
            job = self._services.job_service.get(self._ended[0])
            self._ended.popleft()
            if job.state.ended and job.id in self._awaited:
                self._awaited.remove(job.id)
                if len(self._results) < _RESULTS_KEPT:
                    self._results.append(job)
                else:
                    self._overrun = True


def _code(action: Callable[[], object]) -> int:
    """Zero, or the number of the reason why not."""
    try:
        action()
    except (CurvemarkError, ValueError, RedisError, OSError, sqlite3.OperationalError) as error:
        log.warning("%s", error)
        other = (
            "bad_request"
            if isinstance(error, ValueError)
            else "store_unavailable"
            if isinstance(error, RedisError)
            else "disk_unavailable"
        )
        return meaning(getattr(error, "code", other)).number
    return 0


def _long(registers: list[int], address: int) -> int:
    return registers[address] << 16 | registers[address + 1]


def _text(registers: list[int], address: int) -> str:
    return (
        struct.pack(f">{TEXT_WORDS}H", *registers[address : address + TEXT_WORDS])
        .partition(b"\0")[0]
        .decode("ascii")
        .strip()
    )


@contextlib.asynccontextmanager
async def serving_modbus(services: Services) -> AsyncIterator[None]:
    settings, handshake, one_at_a_time = services.line.modbus, Handshake(services), asyncio.Lock()

    async def on_access(
        function: int, start: int, address: int, count: int, registers: list[int], values: Any
    ) -> ExcCodes | None:
        if function not in (3, 4, 6, 16, 23):
            return ExcCodes.ILLEGAL_FUNCTION
        if values and address + count > STATUS:
            return ExcCodes.ILLEGAL_ADDRESS
        async with one_at_a_time:
            if values:
                await asyncio.to_thread(handshake.write, address, list(values))
            elif address + count > STATUS:
                registers[STATUS:SIZE] = await asyncio.to_thread(handshake.status)
        return None

    class Connection(ServerRequestHandler):
        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            peer = ipaddress.ip_address(transport.get_extra_info("peername")[0])
            if not (any(peer in network for network in settings.allow) if settings.allow else peer.is_loopback):
                log.warning("refused %s, which is not in modbus.allow", peer)
                transport.abort()

    class Server(ModbusTcpServer):
        def callback_new_connection(self) -> ServerRequestHandler:
            return Connection(self, None, None, None)  # type: ignore[no-untyped-call]

    device = SimDevice(0, [SimData(0, count=SIZE, datatype=DataType.REGISTERS)], action=on_access)
    server = Server(device, address=(settings.host, settings.port))
    try:
        await server.serve_forever(background=True)
    except RuntimeError:
        raise InputError("port_in_use", f"Modbus cannot listen on {settings.host}:{settings.port}") from None
    services.job_events.listeners.append(handshake.notice)
    services.watchers.append(handshake.watch)
    try:
        yield
    finally:
        await server.shutdown()  # type: ignore[no-untyped-call]
