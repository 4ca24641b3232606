"""The routes for a job's vectors and pictures.

Pictures are drawn on request, in another process, so no part waits for one.
"""

from __future__ import annotations

from typing import Any, Literal

from fastapi import APIRouter, Response

import curvemark
from curvemark.export.vector_formats import FORMATS
from curvemark.optics.field_distortion import for_station
from service.api.access import Viewer
from service.api.dependencies import TheServices
from service.previews import tasks
from service.replies.refusal import Refusal
from workers.correction.corrector import line_of

router = APIRouter(prefix="/v1", tags=["results"])

Format = Literal["dxf", "galvo", "galvo20", "gcode", "lbrn2", "svg"]

_VECTOR_MEDIA_TYPES = [vector_format.media_type for vector_format in FORMATS.values()]

# The API writes a drawing itself only if that takes a few milliseconds. The DXF writer is compiled, and far faster.
_MOST_POINTS_AS_DXF = 50_000
_MOST_POINTS_OTHERWISE = 5_000


def answers_with(*media_types: str) -> dict[str, Any]:
    """The keywords that declare a route which answers with bytes of one of these types."""
    content: dict[str, Any] = {media_type: {} for media_type in media_types}
    return {"response_class": Response, "responses": {200: {"content": content}}}


@router.get("/jobs/{job_id}/vectors.{format}", **answers_with(*_VECTOR_MEDIA_TYPES))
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


@router.get("/jobs/{job_id}/flat.dxf", **answers_with("image/vnd.dxf"))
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


@router.get("/jobs/{job_id}/preview.png", **answers_with("image/png"))
def get_preview(job_id: str, services: TheServices, actor: Viewer) -> Response:
    """The mark on the part, without and with correction, and the strain."""
    services.job_service.on_part(job_id)  # refuses a job that has no vectors
    spec = services.job_service.get(job_id).spec
    scan = services.job_service.attachment(job_id, "scan")
    picture = services.previewer.run(tasks.preview, spec, scan)
    return Response(picture, media_type="image/png")


@router.get("/jobs/{job_id}/scene", **answers_with("application/json"))
def get_scene(job_id: str, services: TheServices, actor: Viewer) -> Response:
    """The part and its mark as geometry, for the dashboard's 3D view. A rejected job gives its part alone."""
    spec = services.job_service.get(job_id).spec
    scan = services.job_service.attachment(job_id, "scan")
    scene = services.previewer.run(tasks.scene, spec, scan)
    return Response(scene, media_type="application/json")
