"""Carries out, in the API's process, what the OPC UA server asks. The server has checked the client's rights."""

from __future__ import annotations

import asyncio
import logging
from typing import assert_never

from service.fieldbus.attempts import EXPECTED_ERRORS, error_code
from service.fieldbus.opcua import messages
from service.fieldbus.opcua.face import OpcUaFace
from service.jobs.request import RecipeChoice
from service.runtime.bootstrap import Services

log = logging.getLogger("curvemark.opcua")


class Gateway:
    def __init__(self, services: Services, face: OpcUaFace) -> None:
        self._services = services
        self._face = face

    async def answer(self, request: messages.Request) -> object:
        """What the request asks for, or `Refused`."""
        try:
            return await self._carry_out(request)
        except EXPECTED_ERRORS as error:
            return messages.Refused(error_code(error), str(error))
        except Exception:
            log.exception("cannot answer the OPC UA server's %s", type(request).__name__)
            return messages.Refused("internal_error", "the service's log has the cause")

    async def _carry_out(self, request: messages.Request) -> object:
        services = self._services
        match request:
            case messages.Alive():
                pass
            case messages.ReadExchange():
                return await self._face.read()
            case messages.ReadOverview():
                return await services.pools.status.run(self._overview)
            case messages.WriteInputs():
                await self._face.write(request)
            case messages.CommandLine(command, actor):
                await services.pools.commands.run(services.line_monitor.command, command, actor)
            case messages.ChangeProduct():
                await asyncio.to_thread(self._change_product, request)
            case messages.AcknowledgeAlarm(alarm_id, actor):
                await asyncio.to_thread(services.alarms.acknowledge, alarm_id, actor)
            case _:
                assert_never(request)
        return None

    def _overview(self) -> messages.Overview:
        services = self._services
        return messages.Overview(services.products.current(), services.serials.last(), services.alarms.shown())

    def _change_product(self, request: messages.ChangeProduct) -> None:
        given = {"recipe": request.recipe, "surface": request.surface or None, "fields": request.fields}
        choice = RecipeChoice.parse(given, "bad_request")
        self._services.change_product(choice.recipe, choice.surface, choice.fields, request.actor)
