"""The FastAPI application."""

from __future__ import annotations

import contextlib
from collections.abc import AsyncIterator

from fastapi import FastAPI

import curvemark
from service.api import errors, health, jobs, library, line
from service.api.guard import Guard
from service.plant import Plant
from workers.job import Problem


def create_app(plant: Plant) -> FastAPI:
    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with plant.running():
            yield

    app = FastAPI(
        title="Curvemark",
        summary="Bends laser marks so that they land true on curved parts.",
        version=curvemark.__version__,
        lifespan=lifespan,
        redoc_url=None,
        responses={"4XX": {"model": Problem, "description": "Refused"}, 503: {"model": Problem}},
    )
    app.state.plant = plant
    for router in (jobs.router, library.router, line.router, health.router):
        app.include_router(router)
    errors.install(app)
    app.add_middleware(Guard)
    return app
