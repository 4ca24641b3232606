"""Makes a job's mark from its spec, and caches whatever does not change from part to part.

A cache's key must be hashable, so a recipe and a line's settings reach the caches as JSON text.
"""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from curvemark import Artwork, InputError, Layout, Line, Mark, Surface
from curvemark.config.options.surface import SurfaceOptions
from curvemark.pipeline import correct_with
from curvemark.recipes.editions import as_stored
from curvemark.recipes.recipe import Recipe
from curvemark.surfaces.readers.load import read_surface
from curvemark.surfaces.scans.packed import unpack_scan
from workers.jobs.job import Spec

_KEPT_LAYOUTS = 16
_KEPT_SURFACES = 4
_KEPT_MARKS = 4
_KEPT_RECIPES = 64
_KEPT_LINES = 4


class Corrector:
    """Turns specs into marks. It reads files through `fetch`, which gives a file's bytes by their SHA-256."""

    def __init__(self, fetch: Callable[[str], bytes]) -> None:
        self._fetch = fetch
        self._cached_layout = lru_cache(maxsize=_KEPT_LAYOUTS)(self._make_layout)
        self._cached_surface = lru_cache(maxsize=_KEPT_SURFACES)(self._read_surface)
        self._marks_on_meshes: dict[tuple[Surface, str], Mark] = {}

    def surface(self, spec: Spec, scan: bytes | None) -> Surface:
        """The job's surface. For a job that has no surface file, `scan` is what the line's camera gave."""
        if scan is not None:
            return unpack_scan(scan)
        if spec.surface not in spec.files:
            raise InputError("no_scan", "the job has no scan, or it is older than retention.inputs_days")
        options = _recipe_of(spec).surface_options()
        digest = spec.files[spec.surface]
        return self._cached_surface(digest, spec.surface, line_of(spec), options)

    def correct(self, spec: Spec, surface: Surface) -> Mark:
        """The job's mark. A CAD model that comes again with the same recipe and values is not solved again."""
        if surface.kind == "scan":
            return self._solve(spec, surface)

        inputs = json.dumps([spec.options, spec.files, spec.values, sorted(spec.fields), spec.line])
        key = (surface, inputs)
        known = self._marks_on_meshes.get(key)
        if known is not None:
            report = replace(known.report, cached=True, timings_ms={"total": 0.0})
            return replace(known, report=report)

        mark = self._solve(spec, surface)
        self._marks_on_meshes[key] = mark
        if len(self._marks_on_meshes) > _KEPT_MARKS:
            oldest = next(iter(self._marks_on_meshes))
            del self._marks_on_meshes[oldest]
        return mark

    def artwork(self, spec: Spec) -> Artwork:
        """The job's flat artwork, with its placeholders filled."""
        layout = self.layout(spec.options, spec.files, line_of(spec))
        return layout.with_values(spec.values, spec.fields)

    def layout(self, options: Mapping[str, Any], files: Mapping[str, str], line: Line) -> Layout:
        """The recipe `options` with its files read. `files` gives their SHA-256 by name, and may hold others too."""
        recipe_json = json.dumps(options)
        names = parsed_recipe(recipe_json).files
        recipe_files = tuple((name, files[name]) for name in names)
        return self._cached_layout(recipe_json, recipe_files, line)

    def _solve(self, spec: Spec, surface: Surface) -> Mark:
        recipe = _recipe_of(spec)
        line = line_of(spec)
        is_real_part = surface.kind == "scan" and spec.mark
        if is_real_part and recipe.pose is None:
            # The laser will meet the part where the camera saw it, so the scan must not be moved.
            recipe = recipe.model_copy(update={"pose": "as-is"})

        started = time.perf_counter()
        layout = self.layout(spec.options, spec.files, line)
        artwork = layout.with_values(spec.values, spec.fields)
        artwork_seconds = time.perf_counter() - started
        return correct_with(surface, artwork, line, recipe, artwork_seconds, layout.model)

    def _make_layout(self, recipe_json: str, files: tuple[tuple[str, str], ...], line: Line) -> Layout:
        digests = dict(files)

        def read_file(name: str) -> bytes:
            return self._fetch(digests[name])

        return Layout(parsed_recipe(recipe_json).recipe, line, read_file)

    def _read_surface(self, digest: str, name: str, line: Line, options: SurfaceOptions) -> Surface:
        return read_surface(self._fetch(digest), name, line, options)


class ParsedRecipe(NamedTuple):
    """A recipe, with the two lists that every job needs from it."""

    recipe: Recipe
    files: list[str]  #: the names of the files that it uses
    placeholders: list[str]


@lru_cache(maxsize=_KEPT_RECIPES)
def parsed_recipe(options: str) -> ParsedRecipe:
    """Parse a stored recipe. `options` is its JSON."""
    recipe = Recipe.parse(as_stored(json.loads(options)), "bad_recipe")
    return ParsedRecipe(recipe, recipe.files(), recipe.placeholders())


def _recipe_of(spec: Spec) -> Recipe:
    return parsed_recipe(json.dumps(spec.options)).recipe


def line_of(spec: Spec) -> Line:
    """The line as it was calibrated when the job was accepted."""
    return _parsed_line(json.dumps(spec.line))


@lru_cache(maxsize=_KEPT_LINES)
def _parsed_line(settings_json: str) -> Line:
    return Line.parse(json.loads(settings_json), "bad_line")
