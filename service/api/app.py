"""The FastAPI application: the routes, the dashboard's files, the error handlers and the guard."""

from __future__ import annotations

import contextlib
from collections.abc import AsyncIterator, Collection
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.routing import Route

import curvemark
from service.api import access, counters, errors, files_and_recipes, health, jobs, line, records, results
from service.api.guard import Guard
from service.api.pacing import Pacing
from service.runtime.bootstrap import Services
from workers.jobs.job import Problem

_DASHBOARD = Path(__file__).parents[1] / "dashboard"


class _RevalidatedFiles(StaticFiles):
    """A browser asks each time whether a file has changed, so that it never mixes the modules of two releases."""

    def file_response(self, *arguments: Any, **keywords: Any) -> Response:
        response = super().file_response(*arguments, **keywords)
        response.headers["Cache-Control"] = "no-cache"
        return response


def create_app(services: Services, hosts: Collection[str] = ()) -> FastAPI:
    """The application over these services. Clients may call it by loopback's names and by those in `hosts`."""

    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        """While the API serves, run its housekeeping, and the fieldbus servers that the line has."""
        async with contextlib.AsyncExitStack() as stack:
            stack.enter_context(services.running())
            if services.line.modbus.enabled:
                from service.fieldbus.modbus.server import serving_modbus

                await stack.enter_async_context(serving_modbus(services))
            if services.line.opcua.enabled:
                from service.fieldbus.opcua.installed import require_asyncua

                require_asyncua()
                from service.fieldbus.opcua.serving import serving_opcua

                await stack.enter_async_context(serving_opcua(services))
            yield

    # This variant serves the scripts of /docs itself, so that the page fetches nothing from outside.
    app = FastAPIOffline(
        title="Curvemark",
        summary="Bends laser marks so that they land true on curved parts.",
        version=curvemark.__version__,
        lifespan=lifespan,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        responses={"4XX": {"model": Problem, "description": "Refused"}, 503: {"model": Problem}},
    )
    app.state.services = services
    for module in (jobs, line, results, records, files_and_recipes, counters, access, health):
        app.include_router(module.router)

    @app.get("/", include_in_schema=False)
    async def dashboard() -> FileResponse:
        return FileResponse(_DASHBOARD / "index.html", headers={"Cache-Control": "no-cache"})

    def openapi_document(request: Request) -> JSONResponse:
        return JSONResponse(app.openapi())

    # This comes before FastAPI's own route, which would make the document on the event loop.
    app.router.routes.insert(0, Route("/openapi.json", openapi_document, include_in_schema=False))

    app.mount("/dashboard", _RevalidatedFiles(directory=_DASHBOARD))
    errors.install_handlers(app)
    app.add_middleware(Pacing)
    app.add_middleware(Guard, exposed=services.exposed, hosts=hosts, note_deferred_trigger=jobs.note_deferred_trigger)
    return app
