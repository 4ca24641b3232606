"""The line: its state, its belt and its alarms."""

from __future__ import annotations

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Request, Response
from starlette.concurrency import run_in_threadpool

from curvemark.config.settings import Settings
from service.api.access import JobPoster, LineUser, Resolver, Viewer
from service.api.bodies import Reply, TheServices, compact, json_body, read_parameters
from service.jobs.job_service import Name
from service.line.line_monitor import LineView
from workers.controller.packml import LineCommand
from workers.controller.status import BeltReport, Signals

router = APIRouter(prefix="/v1/line", tags=["line"])


class CommandRequest(Settings):
    command: Literal["reset", "start", "stop", "hold", "unhold", "suspend", "unsuspend", "abort", "clear"]


class RecipeChoice(Settings):
    recipe: Name


@router.get("", response_model=LineView)
def get_line(services: TheServices, actor: Viewer, reply: Reply = "full") -> LineView | Response:
    """The PackML state, the signals, the parts on the belt, the figures, the health and the alarms."""
    view = services.line_monitor.view()
    if reply == "compact":
        return compact(state=view.state_number, alarms=len(view.alarms), **_flat(view.signals))
    return view


@router.post("/command", response_model=LineView, openapi_extra=json_body(CommandRequest))
async def command_line(
    request: Request, services: TheServices, actor: LineUser, reply: Reply = "full"
) -> LineView | Response:
    """A PackML command, by name or by its number. A mark in progress is finished first; this is no emergency stop."""
    values = await read_parameters(request)
    names = {str(command.value): command.name for command in LineCommand}
    wanted = str(values.get("command", ""))
    command = CommandRequest.parse({**values, "command": names.get(wanted, wanted).lower()}, "bad_request").command
    await run_in_threadpool(services.line_monitor.command, LineCommand[command.upper()], actor.name)
    return await run_in_threadpool(get_line, services, actor, reply)


@router.put("/recipe", openapi_extra=json_body(RecipeChoice))
async def choose_recipe(request: Request, services: TheServices, actor: LineUser) -> LineView:
    """The recipe for parts that the camera triggers, and for Modbus recipe number 0."""
    choice = RecipeChoice.parse(await read_parameters(request), "bad_request")
    await run_in_threadpool(services.line_monitor.choose, services.catalog.recipe(choice.recipe).name, actor.name)
    return await run_in_threadpool(services.line_monitor.view)


@router.post("/belt", response_model=Signals, openapi_extra=json_body(BeltReport))
async def report_belt(
    request: Request, services: TheServices, actor: JobPoster, reply: Reply = "full"
) -> Signals | Response:
    """Report the encoder, at least ten times a second, or a change of speed. The reply is what the PLC should do."""
    await run_in_threadpool(
        services.controller_link.report, BeltReport.parse(await read_parameters(request), "bad_request")
    )
    signals = services.controller_link.signals()
    return compact(200, **_flat(signals)) if reply == "compact" else signals


@router.post("/alarms/{alarm_id}/acknowledge", status_code=204)
def acknowledge(alarm_id: Annotated[int, Path(ge=0, lt=2**62)], services: TheServices, actor: Resolver) -> None:
    services.alarms.acknowledge(alarm_id, actor.name)


def _flat(signals: Signals) -> dict[str, int]:
    flags = {"run": signals.run, "busy": signals.busy, "reject": signals.reject, "stop": signals.stop_in_mm is not None}
    return {
        **{name: int(on) for name, on in flags.items()},
        "stop_at": signals.stop_at or 0,
        "stop_in_mm": round(signals.stop_in_mm or 0),
    }
