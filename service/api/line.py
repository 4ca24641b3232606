"""The routes of the line: its state, its product, trials, its belt, its alarms and its clock."""

from __future__ import annotations

import time
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import AwareDatetime, Field
from starlette.concurrency import run_in_threadpool

from curvemark.config.settings import Settings
from service.api.access import JobPoster, LineUser, RecipeEditor, Resolver, Viewer
from service.api.bodies import openapi_json_body, read_parameters
from service.api.compact import ReplyForm, compact_line, compact_signals
from service.api.dependencies import TheServices
from service.jobs.request import RecipeChoice, TrialRequest
from service.line.history import History, history_until
from service.line.line_monitor import LineView
from service.line.products import TrialView
from service.runtime.bootstrap import Services
from workers.controller.packml import LineCommand
from workers.controller.signals import Signals
from workers.controller.status import BeltReport

router = APIRouter(prefix="/v1/line", tags=["line"])

AlarmId = Annotated[int, Path(ge=0, lt=2**62)]

_COMMAND_NAMES_BY_NUMBER = {str(command.value): command.name for command in LineCommand}


class CommandRequest(Settings):
    """A PackML command for the line."""

    command: Literal["reset", "start", "stop", "hold", "unhold", "suspend", "unsuspend", "abort", "clear"]


class ClockConfirmation(Settings):
    time: AwareDatetime = Field(description="What the time truly is: ISO 8601 with a zone, or seconds since 1970.")


def _view(services: Services) -> LineView:
    view = services.line_monitor.view()
    view.trial = services.trials.view()
    return view


@router.get("", response_model=LineView)
async def get_line(services: TheServices, actor: Viewer, reply: ReplyForm = "full") -> LineView | Response:
    """The PackML state, the signals, the parts on the belt, the figures, the health and the alarms."""
    view = await services.pools.status.run(_view, services)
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
    """Change the product, from the next part that is triggered. Parts that have a job keep their mark."""
    choice = RecipeChoice.parse(await read_parameters(request), "bad_request")
    await run_in_threadpool(services.change_product, choice.recipe, choice.surface, choice.fields, actor.name)
    return await run_in_threadpool(_view, services)


@router.post("/trial", openapi_extra=openapi_json_body(TrialRequest))
async def mark_trial_part(request: Request, services: TheServices, actor: RecipeEditor) -> TrialView | None:
    """Mark one part with a recipe's draft, or with its released version if it has no draft.

    In a fixture the job is made at once. On a conveyor the next part takes it, and is pushed off at the gate.
    """
    trial = TrialRequest.parse(await read_parameters(request), "bad_request")
    await run_in_threadpool(services.job_service.start_trial, trial, actor.name)
    return services.trials.view()


@router.delete("/trial", status_code=204)
def withdraw_trial(services: TheServices, actor: LineUser) -> None:
    """Forget the trial. If a part has taken it already, cancel that part's job instead."""
    services.trials.withdraw(actor.name)


@router.get("/history")
async def get_history(
    services: TheServices, actor: Viewer, hours: Annotated[float, Query(ge=0.1, le=168)] = 8
) -> History:
    """Yield, rate, reject causes and expected error over the last hours."""
    return await services.pools.lists.run(history_until, services.database, time.time(), 3600 * hours)


@router.post("/clock/confirm", status_code=204, openapi_extra=openapi_json_body(ClockConfirmation))
async def confirm_clock(request: Request, services: TheServices, actor: Resolver) -> None:
    """Let dates be marked again after a jump of the clock. The clock must agree with `time` within five minutes."""
    confirmation = ClockConfirmation.parse(await read_parameters(request), "bad_request")
    await run_in_threadpool(services.clock_watch.confirm, confirmation.time.timestamp(), actor.name)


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
