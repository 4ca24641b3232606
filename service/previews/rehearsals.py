"""The previewer's tasks for a recipe without a job: on a sample part, an uploaded file or the camera's last scan."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import curvemark
from curvemark import CurvemarkError, Line, Surface
from curvemark.fileio.suffixes import MESH_SUFFIXES
from curvemark.numerics.arrays import tilted
from curvemark.recipes.recipe import Element, Recipe
from curvemark.recipes.templates.samples import sample_values
from service.previews.tasks import as_json, reason, scene_content
from service.storage.recipes.records import job_fields
from workers.correction.corrector import Corrector, line_of, parsed_recipe
from workers.jobs.job import Spec

SAMPLE_PARTS = ("ball", "can", "flat")

_SAMPLE_FRUIT_SEED = 4
_SAMPLE_PLATE_MM = (100, 100, 4)
_ONE_PART = {"each_part": False, "min_marked": 1, "max_parts": None, "part_size": None}


@dataclass(frozen=True)
class Rehearsal:
    """A recipe with all that it is tried on."""

    options: dict[str, Any]
    surface: str
    fields: dict[str, str]  #: those that are left out get sample values
    files: dict[str, str]  #: each file's SHA-256 by its name
    line: dict[str, Any]
    scan: bytes | None  #: packed, if the surface is the last scan

    def recipe(self) -> Recipe:
        """The recipe without the keys that do not apply to this surface."""
        return parsed_recipe(json.dumps(self._applying_options())).recipe

    def spec(self, values: dict[str, str]) -> Spec:
        return Spec(
            part_id="preview",
            recipe="",
            recipe_version=0,
            surface=self.surface,
            fields={},
            mark=False,
            options=self._applying_options(),
            values=values,
            line=self.line,
            files=self.files,
        )

    def filled_spec(self) -> Spec:
        recipe = parsed_recipe(json.dumps(self.options)).recipe
        return self.spec(sample_values(recipe, self.fields, Line.parse(self.line).now()))

    def part(self, corrector: Corrector) -> Surface:
        if self.surface in SAMPLE_PARTS:
            return _sample_part(self.surface)
        return corrector.surface(self.spec({}), self.scan)

    def _applying_options(self) -> dict[str, Any]:
        if self.surface in SAMPLE_PARTS:
            # The recipe's pose and model describe the real part, not the sample.
            return self.options | _ONE_PART | {"pose": "auto", "model": None}
        if not self.surface.lower().endswith(MESH_SUFFIXES):
            return self.options
        if self.options["model"] is None:
            return self.options | _ONE_PART
        # There is no scan in which to find the model. A mark's place on a model counts from that model's middle.
        return self.options | _ONE_PART | {"model": None, "pose": "auto", "offset": [0, 0, 0]}


def preview(corrector: Corrector, rehearsal: Rehearsal) -> bytes:
    """The scene of the recipe's mark on its part."""
    spec = rehearsal.filled_spec()
    return as_json(scene_content(corrector, spec, rehearsal.part(corrector)))


def set_up(corrector: Corrector, rehearsal: Rehearsal, has_artwork: bool, line_warnings: Sequence[str]) -> bytes:
    """All that the editor draws. Whatever fails, the rest is still given, so that the fault can be mended by hand.

    That is a scene, the flat `elements`, the job's `fields`, the `warnings` of the line and the part, and the first
    `error`. The scene's `at_origin` is the x and y for which the recipe's `at` would be 0,0. It is None where `at`
    counts from each part that a scan shows.
    """
    content: dict[str, Any] = {"warnings": list(line_warnings)}
    errors: list[CurvemarkError] = []
    spec = None
    if has_artwork:
        try:
            content["fields"] = job_fields(rehearsal.recipe())
            filled = rehearsal.filled_spec()
            content["elements"] = _flat_elements(corrector, filled, rehearsal.recipe())
            content["pattern"] = corrector.artwork(filled).report.to_dict()
            spec = filled
        except CurvemarkError as error:
            errors.append(error)
    try:
        part = rehearsal.part(corrector)
        content["warnings"] += part.warnings
        content |= _placed_scene(corrector, spec, part, rehearsal.recipe())
    except CurvemarkError as error:
        errors.append(error)
    if errors:
        content["error"] = reason(errors[0])
    return as_json(content)


def _flat_elements(corrector: Corrector, spec: Spec, recipe: Recipe) -> list[dict[str, Any]]:
    from curvemark.export.scene import element_scene

    artworks = corrector.layout(spec.options, spec.files, line_of(spec)).elements(spec.values)
    turns = [source.rotate if isinstance(source, Element) else 0.0 for source in recipe.sources()]
    return [element_scene(artwork, degrees) for artwork, degrees in zip(artworks, turns, strict=True)]


def _placed_scene(corrector: Corrector, spec: Spec | None, surface: Surface, recipe: Recipe) -> dict[str, Any]:
    """The part as the recipe turns it, with its mark if there is a spec and the part takes the mark."""
    from curvemark.export.scene import part_scene

    follows_each_part = recipe.each_part or recipe.model is not None
    bare = surface if follows_each_part else _where_at_counts(surface, recipe)
    content = part_scene(bare) if spec is None else scene_content(corrector, spec, surface, bare)

    at_origin = None if follows_each_part else [0, 0]
    if at_origin and surface.kind == "scan" and "report" in content:
        pose = content["report"]["pose"]
        if pose["mode"] == "auto":  # the scan was shifted to bring the mark under the head
            at_origin = pose["offset_mm"][:2]
    return content | {"at_origin": at_origin}


def _where_at_counts(surface: Surface, recipe: Recipe) -> Surface:
    """The part turned and shifted so that the recipe's `at` is a station x and y, as it is when a mark is placed."""
    turned = surface.moved(tilted(recipe.tilt), np.zeros(3))
    offset = np.array(recipe.offset, dtype=float)
    if (recipe.pose or surface.default_pose) == "as-is":
        return turned.moved(np.eye(3), offset)
    if surface.kind == "scan":
        return turned
    vertices, _ = turned.triangles()
    middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    return turned.moved(np.eye(3), offset - middle)


@cache
def _sample_part(name: str) -> Surface:
    """The simulator's shape for one of `SAMPLE_PARTS`."""
    from hardware.simulator import parts

    if name == "ball":
        mesh = parts.fruit(_SAMPLE_FRUIT_SEED)
    elif name == "can":
        mesh = parts.can()
    else:
        mesh = parts.box(*_SAMPLE_PLATE_MM)
    return curvemark.mesh_from_arrays(mesh.vertices, mesh.faces)
