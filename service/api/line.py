"""The routes of the line: its state, its recipe, its belt and its alarms."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Request, Response
from starlette.concurrency import run_in_threadpool

from curvemark.config.settings import Settings
from service.api.access import JobPoster, LineUser, Resolver, Viewer
from service.api.bodies import openapi_json_body, read_parameters
from service.api.compact import ReplyForm, compact_line, compact_signals
from service.api.dependencies import TheServices
from service.jobs.job_service import Name
from service.line.line_monitor import LineView
from workers.controller.packml import LineCommand
from workers.controller.signals import Signals
from workers.controller.status import BeltReport

router = APIRouter(prefix="/v1/line", tags=["line"])

AlarmId = Annotated[int, Path(ge=0, lt=2**62)]

_COMMAND_NAMES_BY_NUMBER = {str(command.value): command.name for command in LineCommand}


class CommandRequest(Settings):
    """A PackML command for the line."""

    command: Literal["reset", "start", "stop", "hold", "unhold", "suspend", "unsuspend", "abort", "clear"]


class RecipeChoice(Settings):
    """The name of a stored recipe."""

    recipe: Name


@router.get("", response_model=LineView)
async def get_line(services: TheServices, actor: Viewer, reply: ReplyForm = "full") -> LineView | Response:
    """The PackML state, the signals, the parts on the belt, the figures, the health and the alarms."""
    view = await services.pools.status.run(services.line_monitor.view)
    return compact_line(view) if reply == "compact" else view


@router.post("/command", response_model=LineView, openapi_extra=openapi_json_body(CommandRequest))
async def command_line(
    request: Request, services: TheServices, actor: LineUser, reply: ReplyForm = "full"
) -> LineView | Response:
    """A PackML command, by name or by its number. A mark in progress is finished first; this is no emergency stop."""
    parameters = await read_parameters(request)
    command = _parse_command(parameters)
    await services.pools.commands.run(services.line_monitor.command, command, actor.name)
    return await get_line(services, actor, reply)


def _parse_command(parameters: dict[str, Any]) -> LineCommand:
    """The command that a request gives by its number, or by its name in upper or lower case."""
    given = str(parameters.get("command", ""))
    name = _COMMAND_NAMES_BY_NUMBER.get(given, given).lower()
    checked = CommandRequest.parse({**parameters, "command": name}, "bad_request")
    return LineCommand[checked.command.upper()]


@router.put("/recipe", openapi_extra=openapi_json_body(RecipeChoice))
async def choose_recipe(request: Request, services: TheServices, actor: LineUser) -> LineView:
    """Choose the recipe for parts that the camera triggers, and for Modbus recipe number 0."""
    parameters = await read_parameters(request)
    choice = RecipeChoice.parse(parameters, "bad_request")
    stored = await run_in_threadpool(services.recipes.released, choice.recipe)  # refuses an unknown name
    await run_in_threadpool(services.line_monitor.choose_recipe, stored.name, actor.name)
    return await run_in_threadpool(services.line_monitor.view)


@router.post("/belt", response_model=Signals, openapi_extra=openapi_json_body(BeltReport))
async def report_belt(
    request: Request, services: TheServices, actor: JobPoster, reply: ReplyForm = "full"
) -> Signals | Response:
    """Report the encoder, at least ten times a second, or a change of speed. The reply is what the PLC should do."""
    parameters = await read_parameters(request)
    report = BeltReport.parse(parameters, "bad_request")
    await services.pools.belt_reports.run(services.controller_link.report, report)
    signals = services.controller_link.signals()
    return compact_signals(signals) if reply == "compact" else signals


@router.post("/alarms/{alarm_id}/acknowledge", status_code=204)
def acknowledge(alarm_id: AlarmId, services: TheServices, actor: Resolver) -> None:
    """Say that a person has seen an alarm."""
    services.alarms.acknowledge(alarm_id, actor.name)
