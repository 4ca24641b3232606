"""From a recipe and one part's values to artwork. What has no placeholder is prepared once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
import shapely

from curvemark.config.line import Line
from curvemark.config.options import PlaceOptions, SurfaceOptions
from curvemark.errors import InputError
from curvemark.fileio.reading import PathLike, parse_json, read_bytes, reading
from curvemark.numerics.arrays import turn
from curvemark.patterns.load import read_pattern
from curvemark.patterns.pattern import Pattern
from curvemark.recipes import placeholders
from curvemark.recipes.artwork import Artwork, combine, fill_pattern
from curvemark.recipes.recipe import Element, Recipe, Source

if TYPE_CHECKING:
    from curvemark.surfaces.surface import Surface


class Layout:
    """A recipe with its files read and its static elements filled."""

    def __init__(self, recipe: Recipe, line: Line, read: Callable[[str], bytes]) -> None:
        """`read` gives a file's bytes by its name."""
        self._recipe, self._line, self._read = recipe, line, read
        self._sources = recipe.sources()
        self._wanted = [source.placeholders() for source in self._sources]
        # One cache each, so that a serial, which never repeats, does not push out the day's date.
        self._pieces = [lru_cache(maxsize=4)(partial(self._prepare, number)) for number in range(len(self._sources))]
        self._whole = lru_cache(maxsize=2)(self._combine)
        for piece, wanted in zip(self._pieces, self._wanted, strict=True):
            if not wanted:
                piece(())

    @property
    def placement(self) -> dict[str, Any]:
        """The recipe's keywords for `correct`."""
        return dict(PlaceOptions.within(self._recipe), model=self.model)

    @cached_property
    def model(self) -> Surface | None:
        """The CAD model that scans are registered to, if the recipe names one."""
        if (name := self._recipe.model) is None:
            return None
        from curvemark.surfaces.readers.load import read_surface

        options = SurfaceOptions(surface_units=self._recipe.surface_units, tessellation=self._recipe.tessellation)
        return read_surface(self._read(name), Path(name).name, self._line, options)

    def artwork(self, fields: Mapping[str, str] | None = None, now: datetime | None = None) -> Artwork:
        """The vectors for one part. Outside the service nothing counts, so a serial is given as a field."""
        return self.with_values(
            placeholders.resolve(itertools.chain(*self._wanted), fields or {}, now or self._line.now())
        )

    def with_values(self, values: Mapping[str, str]) -> Artwork:
        """The same with the text of every placeholder settled."""
        filled = (tuple((name, values[name]) for name in wanted) for wanted in self._wanted)
        return self._whole(tuple(piece(own) for piece, own in zip(self._pieces, filled, strict=True)))

    def _prepare(self, number: int, values: tuple[tuple[str, str], ...]) -> Artwork:
        source = self._sources[number]
        if source.relief is not None:
            from curvemark.recipes.relief import read_relief

            return read_relief(self._read(source.relief), Path(source.relief).name, source, self._line)
        try:
            pattern, content = self._draw(source, dict(values))
            if source.size:
                pattern = pattern.resized(source.size)
            artwork = fill_pattern(pattern, source, self._line, content)
        except InputError as error:
            if isinstance(source, Element):
                raise InputError(error.code, f"element {number + 1}: {error}") from None
            raise
        if not isinstance(source, Element):
            return artwork
        share = [0.0 if low in source.anchor else 1.0 if high in source.anchor else 0.5 for low, high in _SIDES]
        anchor = np.zeros(2) if source.anchor == "origin" else pattern.bounds[0] + pattern.size * share
        return artwork.moved(turn(source.rotate), source.at - anchor @ turn(source.rotate))

    def _draw(self, source: Source, values: Mapping[str, str]) -> tuple[Pattern, str | None]:
        """The pattern, and what it says. Each kind imports its libraries only when it is used."""
        fill = partial(placeholders.render, values=values)
        if source.text is not None:
            from curvemark.patterns.text.font_lookup import find_font
            from curvemark.patterns.text.typesetting import set_text

            return set_text(fill(source.text), find_font(source.font, self._read), source), fill(source.text)
        if source.code is not None and source.data is not None:
            from curvemark.patterns.codes.barcodes import draw_code

            return draw_code(source.code, source.data, source, fill, partial(fill, escape=partial(quote, safe="")))
        name = str(source.pattern)
        return read_pattern(self._read(name), Path(name).name, source), None

    def _combine(self, pieces: tuple[Artwork, ...]) -> Artwork:
        if len(pieces) == 1:
            return pieces[0]
        warnings = []
        for (a, first), (b, second) in itertools.permutations(enumerate(pieces, 1), 2):
            if first.quiet_zone is not None and _meets(second, first.quiet_zone.buffer(-1e-6, quad_segs=1)):
                raise InputError("quiet_zone", f"element {b} lies in the quiet zone of the code that is element {a}")
            if a < b and _meets(first, second.box) and _meets(first, second.ink):
                warnings.append(f"elements {a} and {b} overlap, and are marked twice where they do")
        one_way = any(source.one_way or not source.order for source in self._sources)
        return combine(pieces, self._line, not one_way, warnings)


_SIDES = (("left", "right"), ("bottom", "top"))


def _meets(artwork: Artwork, shape: shapely.Geometry) -> bool:
    return bool(artwork.box.intersects(shape) and artwork.ink.intersects(shape))


def load_recipe(recipe: PathLike | Mapping[str, Any], line: Line | None = None) -> Layout:
    """A recipe from a JSON file, whose folder its files are in, or from a dict."""
    if isinstance(recipe, Mapping):
        return Layout(Recipe.parse(dict(recipe), "bad_recipe"), line or Line(), lambda name: read_bytes(name))
    values = recipe_values(recipe)
    return Layout(Recipe.parse(values, "bad_recipe", str(recipe)), line or Line(), beside(recipe))


def recipe_values(path: PathLike) -> dict[str, Any]:
    data = read_bytes(path)
    with reading(str(path), "bad_recipe"):
        return parse_json(data)


def beside(path: PathLike) -> Callable[[str], bytes]:
    """Reads files that are named relative to another."""
    return lambda name: read_bytes(Path(path).parent / name)
