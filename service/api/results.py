"""A job's vectors and pictures. Pictures are drawn on request, in another process, so no part waits for one."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

import curvemark
from curvemark.config.settings import Settings
from curvemark.export.vector_formats import FORMATS
from curvemark.optics.field_distortion import for_station
from curvemark.recipes.recipe import Recipe
from service.api.access import RecipeEditor, Viewer
from service.api.bodies import TheServices, json_body, read_json
from service.previews import tasks
from service.runtime.bootstrap import Services
from workers.correction.corrector import line_of

router = APIRouter(prefix="/v1", tags=["results"])

Format = Literal["dxf", "galvo", "galvo20", "gcode", "svg"]


def _file(*media_types: str) -> dict[str, Any]:
    return {"response_class": Response, "responses": {200: {"content": {kind: {} for kind in media_types}}}}


class Trial(Settings):
    recipe: Recipe
    surface: Annotated[str, Field(max_length=128)] = Field(
        "ball", description="`ball`, `can` or `flat`; `last` for the camera's last scan; or an uploaded file."
    )
    fields: dict[str, str] = Field(default_factory=dict, description="Those left out get sample values.")


@router.get("/jobs/{job_id}/vectors.{format}", **_file(*(known.media_type for known in FORMATS.values())))
def get_vectors(job_id: str, format: Format, services: TheServices, actor: Viewer, z: bool = False) -> Response:
    """The corrected vectors in field coordinates, for the part at the field's centre. `z` adds its height."""
    spec = services.job_service.get(job_id).spec
    line = line_of(spec)
    paths = for_station(services.job_service.on_part(job_id), line.head)
    if spec.options.get("splines") and format == "dxf" and not z:
        drawing = services.previewer.run(
            tasks.spline_dxf, paths.with_points(paths.points[:, :2]), spec.options["tolerance"]
        )
        return Response(drawing, media_type=FORMATS[format].media_type)
    return Response(curvemark.to_format(paths, format, line, z), media_type=FORMATS[format].media_type)


@router.get("/jobs/{job_id}/flat.dxf", **_file("image/vnd.dxf"))
def get_flat(job_id: str, services: TheServices, actor: Viewer) -> Response:
    """The same paths before bending, about their centre."""
    return Response(
        services.previewer.run(tasks.flat_dxf, services.job_service.get(job_id).spec), media_type="image/vnd.dxf"
    )


@router.get("/jobs/{job_id}/preview.png", **_file("image/png"))
def get_preview(job_id: str, services: TheServices, actor: Viewer) -> Response:
    """The mark on the part, without and with correction, and the strain."""
    services.job_service.on_part(job_id)
    return Response(services.previewer.run(tasks.preview, *services.job_service.inputs(job_id)), media_type="image/png")


@router.get("/jobs/{job_id}/scene", **_file("application/json"))
def get_scene(job_id: str, services: TheServices, actor: Viewer) -> Response:
    """The same as geometry, for the dashboard's 3D view. A rejected job gives its part alone."""
    return Response(
        services.previewer.run(tasks.scene, *services.job_service.inputs(job_id)), media_type="application/json"
    )


@router.post("/previews", openapi_extra=json_body(Trial), **_file("application/json"))
async def try_recipe(request: Request, services: TheServices, actor: RecipeEditor) -> Response:
    """A scene and a report for a recipe that need not be saved. Nothing is marked and no serial is used."""
    trial = Trial.parse(await read_json(request), "bad_recipe")
    return Response(await run_in_threadpool(_try, services, trial), media_type="application/json")


def _try(services: Services, trial: Trial) -> bytes:
    own_file = trial.surface not in (*tasks.SAMPLES, "last")
    files = {name: services.catalog.digest(name, 422) for name in trial.recipe.files() + [trial.surface] * own_file}
    scan = services.archive.last_scan() if trial.surface == "last" else None
    return services.previewer.run(
        tasks.trial,
        trial.recipe.model_dump(mode="json"),
        trial.surface,
        trial.fields,
        files,
        services.line.geometry(),
        scan,
    )
