"""From a job's spec to its mark. Whatever does not change from part to part is kept."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from curvemark import Line, Mark, Paths, Pattern, Surface
from curvemark.options import PatternOptions, SurfaceOptions
from curvemark.patterns.load import read_pattern
from curvemark.pipeline import correct_with
from curvemark.surfaces.load import read_surface
from workers.job import Spec
from workers.recipe import Recipe


class Corrector:
    """`fetch` gives a file's bytes by their SHA-256."""

    def __init__(self, fetch: Callable[[str], bytes]) -> None:
        self._fetch = fetch
        self._pattern = lru_cache(maxsize=16)(self._read_pattern)
        self._surface = lru_cache(maxsize=4)(self._read_surface)

    def correct(self, spec: Spec) -> Mark:
        recipe, line = _settings(json.dumps(spec.options), json.dumps(spec.line))
        pattern = self.pattern(recipe, spec.files)
        surface = self._surface(spec.files[spec.surface], spec.surface, line, SurfaceOptions.within(recipe))
        if surface.kind == "scan" and spec.mark and recipe.pose is None:
            recipe = recipe.model_copy(update={"pose": "as-is"})  # a real part is where it was seen
        return correct_with(surface, pattern, line, recipe)

    def pattern(self, recipe: Recipe, files: dict[str, str]) -> Pattern:
        return self._pattern(files[recipe.pattern], recipe.pattern, PatternOptions.within(recipe))

    def _read_pattern(self, digest: str, name: str, options: PatternOptions) -> Pattern:
        return read_pattern(self._fetch(digest), name, options)

    def _read_surface(self, digest: str, name: str, line: Line, options: SurfaceOptions) -> Surface:
        return read_surface(self._fetch(digest), name, line, options)


@lru_cache(maxsize=16)
def _settings(recipe: str, line: str) -> tuple[Recipe, Line]:
    return Recipe.parse(json.loads(recipe), "bad_recipe"), Line.parse(json.loads(line), "bad_line")


def vectors_of(mark: Mark) -> Paths:
    """Field x and y, and the surface's height: all that a station needs."""
    return mark.paths.with_points(np.column_stack([mark.paths.points, mark.on_part.points[:, 2]]))
