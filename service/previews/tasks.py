"""What the studio makes."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import curvemark
from curvemark import Line, Rejected, Surface
from curvemark.fileio.suffixes import MESH_SUFFIXES
from curvemark.recipes import placeholders
from workers.correction.corrector import Corrector, parsed_recipe
from workers.jobs.job import Spec

SAMPLES = ("ball", "can", "flat")


def check_recipe(corrector: Corrector, options: Mapping[str, Any], files: Mapping[str, str], line: Line) -> None:
    corrector.layout(options, files, line)


def spline_dxf(corrector: Corrector, paths: curvemark.Paths, tolerance: float) -> bytes:
    return curvemark.to_spline_dxf(paths, tolerance)


def flat_dxf(corrector: Corrector, spec: Spec) -> bytes:
    return curvemark.to_dxf(corrector.artwork(spec).footprint.paths)


def preview(corrector: Corrector, spec: Spec, scan: bytes | None) -> bytes:
    return curvemark.to_preview(corrector.correct(spec, corrector.surface(spec, scan)))


def scene(corrector: Corrector, spec: Spec, scan: bytes | None) -> bytes:
    return _scene(corrector, spec, corrector.surface(spec, scan))


def trial(
    corrector: Corrector,
    options: dict[str, Any],
    surface: str,
    fields: dict[str, str],
    files: dict[str, str],
    line: dict[str, Any],
    scan: bytes | None,
) -> bytes:
    recipe, _, wanted = parsed_recipe(json.dumps(options))
    samples = {name: name.upper()[:6] for name in recipe.field_names()}
    samples |= {name: f"{counter.start:0{counter.digits}}" for name, counter in recipe.counters.items()}
    values = placeholders.resolve(wanted, samples | fields, Line.parse(line).now())
    if surface in SAMPLES:
        options = {**options, "pose": "auto", "model": None}
    elif surface.lower().endswith(MESH_SUFFIXES):  # the mark is set up on the model alone
        options = {**options, "model": None}
    spec = Spec(
        part_id="trial", recipe="", recipe_version=0, surface=surface, fields={}, mark=False,
        options=options, values=values, line=line, files=files,
    )  # fmt: skip
    return _scene(corrector, spec, _sample(surface) if surface in SAMPLES else corrector.surface(spec, scan))


def _scene(corrector: Corrector, spec: Spec, surface: Surface) -> bytes:
    from curvemark.export.scene import mark_scene, part_scene

    try:
        content = mark_scene(corrector.correct(spec, surface))
    except Rejected as error:
        flat = corrector.artwork(spec).report.to_dict()
        content = {**part_scene(surface), "pattern": flat, "error": {"code": error.code, "message": error.message}}
    return json.dumps(content, separators=(",", ":")).encode()


@cache
def _sample(name: str) -> Surface:
    from hardware.simulator import parts

    mesh = parts.fruit(4) if name == "ball" else parts.can() if name == "can" else parts.box(100, 100, 4)
    return curvemark.mesh_from_arrays(mesh.vertices, mesh.faces)
