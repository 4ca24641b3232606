"""From a job's spec to its mark. Whatever does not change from part to part is kept."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from curvemark import Artwork, InputError, Layout, Line, Mark, Surface
from curvemark.config.options import SurfaceOptions
from curvemark.pipeline import correct_with
from curvemark.recipes.recipe import Recipe
from curvemark.surfaces.readers.load import read_surface
from curvemark.surfaces.scans.fusion import unpack_scan
from workers.jobs.job import Spec

_MOST_SOLVED = 4


class Corrector:
    """`fetch` gives a file's bytes by their SHA-256."""

    def __init__(self, fetch: Callable[[str], bytes]) -> None:
        self._fetch = fetch
        self._layout = lru_cache(maxsize=16)(self._make_layout)
        self._surface = lru_cache(maxsize=4)(self._read_surface)
        self._solved: dict[tuple[Surface, str], Mark] = {}

    def surface(self, spec: Spec, scan: bytes | None) -> Surface:
        """`scan` is what the line's camera gave, for a job that has no surface file."""
        if scan is not None:
            return unpack_scan(scan)
        if spec.surface not in spec.files:
            raise InputError("no_scan", "the job has no scan, or it is older than retention.inputs_days")
        options = parsed_recipe(json.dumps(spec.options)).recipe.surface_options()
        return self._surface(spec.files[spec.surface], spec.surface, line_of(spec), options)

    def correct(self, spec: Spec, surface: Surface) -> Mark:
        """A CAD model that comes again with the same recipe and values is not solved again."""
        if surface.kind == "scan":
            return self._correct(spec, surface)
        key = (surface, json.dumps([spec.options, spec.files, spec.values, spec.line]))
        if mark := self._solved.get(key):
            return replace(mark, report=replace(mark.report, cached=True, timings_ms={"total": 0.0}))
        mark = self._solved[key] = self._correct(spec, surface)
        if len(self._solved) > _MOST_SOLVED:
            del self._solved[next(iter(self._solved))]
        return mark

    def _correct(self, spec: Spec, surface: Surface) -> Mark:
        recipe, line = parsed_recipe(json.dumps(spec.options)).recipe, line_of(spec)
        if surface.kind == "scan" and spec.mark and recipe.pose is None:
            recipe = recipe.model_copy(update={"pose": "as-is"})  # a real part is where it was seen
        started = time.perf_counter()
        layout = self.layout(spec.options, spec.files, line)
        artwork = layout.with_values(spec.values)
        return correct_with(surface, artwork, line, recipe, time.perf_counter() - started, layout.model)

    def artwork(self, spec: Spec) -> Artwork:
        return self.layout(spec.options, spec.files, line_of(spec)).with_values(spec.values)

    def layout(self, options: Mapping[str, Any], files: Mapping[str, str], line: Line) -> Layout:
        text = json.dumps(options)
        return self._layout(text, tuple((name, files[name]) for name in parsed_recipe(text).files), line)

    def _make_layout(self, options: str, files: tuple[tuple[str, str], ...], line: Line) -> Layout:
        return Layout(parsed_recipe(options).recipe, line, lambda name: self._fetch(dict(files)[name]))

    def _read_surface(self, digest: str, name: str, line: Line, options: SurfaceOptions) -> Surface:
        return read_surface(self._fetch(digest), name, line, options)


class Parsed(NamedTuple):
    recipe: Recipe
    files: list[str]
    placeholders: list[str]


@lru_cache(maxsize=64)
def parsed_recipe(options: str) -> Parsed:
    """A stored recipe's JSON, with what every job asks of it."""
    recipe = Recipe.parse(json.loads(options), "bad_recipe")
    return Parsed(recipe, recipe.files(), recipe.placeholders())


def line_of(spec: Spec) -> Line:
    """The line as it was calibrated when the job was accepted."""
    return _line(json.dumps(spec.line))


@lru_cache(maxsize=4)
def _line(settings: str) -> Line:
    return Line.parse(json.loads(settings), "bad_line")
