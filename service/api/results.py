"""The routes for a job's vectors and pictures, and for trials of a recipe.

Pictures are drawn on request, in another process, so no part waits for one.
"""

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
from service.api.bodies import openapi_json_body, read_json
from service.api.dependencies import TheServices
from service.previews import tasks
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from workers.correction.corrector import line_of

router = APIRouter(prefix="/v1", tags=["results"])

Format = Literal["dxf", "galvo", "galvo20", "gcode", "lbrn2", "svg"]

_VECTOR_MEDIA_TYPES = [vector_format.media_type for vector_format in FORMATS.values()]
_LAST_SCAN = "last"  # as a trial's surface

# The API writes a drawing itself only if that takes a few milliseconds. The DXF writer is compiled, and far faster.
_MOST_POINTS_AS_DXF = 50_000
_MOST_POINTS_OTHERWISE = 5_000


def _answers_with(*media_types: str) -> dict[str, Any]:
    """The keywords that declare a route which answers with bytes of one of these types."""
    content: dict[str, Any] = {media_type: {} for media_type in media_types}
    return {"response_class": Response, "responses": {200: {"content": content}}}


class Trial(Settings):
    """A recipe to try out, and the surface to try it on."""

    recipe: Recipe
    surface: Annotated[str, Field(max_length=128)] = Field(
        "ball", description="`ball`, `can` or `flat`; `last` for the camera's last scan; or an uploaded file."
    )
    fields: dict[str, str] = Field(default_factory=dict, description="Those left out get sample values.")


@router.get("/jobs/{job_id}/vectors.{format}", **_answers_with(*_VECTOR_MEDIA_TYPES))
def get_vectors(job_id: str, format: Format, services: TheServices, actor: Viewer, z: bool = False) -> Response:
    """The corrected vectors in field coordinates, for the part at the field's centre. `z` adds its height."""
    spec = services.job_service.get(job_id).spec
    line = line_of(spec)
    on_part = services.job_service.on_part(job_id)
    paths = for_station(on_part, line.head)
    is_plane_dxf = format == "dxf" and not z
    most_points = _MOST_POINTS_AS_DXF if format == "dxf" else _MOST_POINTS_OTHERWISE
    if is_plane_dxf and spec.options.get("splines"):
        plane_paths = paths.with_points(paths.points[:, :2])
        content = services.previewer.run(tasks.spline_dxf, plane_paths, spec.options["tolerance"])
    elif len(paths.points) > most_points:
        content = services.previewer.run(tasks.vectors, paths, format, line, z)
    else:
        content = curvemark.to_format(paths, format, line, z)
    return Response(content, media_type=FORMATS[format].media_type)


@router.get("/jobs/{job_id}/flat.dxf", **_answers_with("image/vnd.dxf"))
def get_flat(job_id: str, services: TheServices, actor: Viewer, part: int | None = None) -> Response:
    """The job's paths before they are bent, about their centre. `part` is the number of one part of a tray."""
    job = services.job_service.get(job_id)
    serials = {}
    if part is not None:
        entry = next((entry for entry in job.parts if entry["number"] == part and entry["paths"]), None)
        if entry is None:
            raise Refusal(409, "no_vectors", f"job {job_id} has no mark for a part {part}")
        serials = entry["serials"]
    drawing = services.previewer.run(tasks.flat_dxf, job.spec, serials)
    return Response(drawing, media_type="image/vnd.dxf")


@router.get("/jobs/{job_id}/preview.png", **_answers_with("image/png"))
def get_preview(job_id: str, services: TheServices, actor: Viewer) -> Response:
    """The mark on the part, without and with correction, and the strain."""
    services.job_service.on_part(job_id)  # refuses a job that has no vectors
    spec = services.job_service.get(job_id).spec
    scan = services.job_service.attachment(job_id, "scan")
    picture = services.previewer.run(tasks.preview, spec, scan)
    return Response(picture, media_type="image/png")


@router.get("/jobs/{job_id}/scene", **_answers_with("application/json"))
def get_scene(job_id: str, services: TheServices, actor: Viewer) -> Response:
    """The part and its mark as geometry, for the dashboard's 3D view. A rejected job gives its part alone."""
    spec = services.job_service.get(job_id).spec
    scan = services.job_service.attachment(job_id, "scan")
    scene = services.previewer.run(tasks.scene, spec, scan)
    return Response(scene, media_type="application/json")


@router.post("/previews", openapi_extra=openapi_json_body(Trial), **_answers_with("application/json"))
async def try_recipe(request: Request, services: TheServices, actor: RecipeEditor) -> Response:
    """A scene and a report for a recipe that need not be saved. Nothing is marked and no serial is used."""
    body = await read_json(request)
    trial = await run_in_threadpool(Trial.parse, body, "bad_recipe")
    scene = await run_in_threadpool(_run_trial, services, trial)
    return Response(scene, media_type="application/json")


def _run_trial(services: Services, trial: Trial) -> bytes:
    """Look up a trial's files and scan, and have the previewer make its scene."""
    file_names = list(trial.recipe.files())
    surface_is_file = trial.surface not in (*tasks.SAMPLE_PARTS, _LAST_SCAN)
    if surface_is_file:
        file_names.append(trial.surface)
    files = {name: services.catalog.digest(name, status=422) for name in file_names}
    scan = services.archive.last_scan() if trial.surface == _LAST_SCAN else None
    options = trial.recipe.model_dump(mode="json")
    line = services.line.geometry()
    return services.previewer.run(tasks.trial, options, trial.surface, trial.fields, files, line, scan)
