"""From a recipe and one part's values to artwork. What has no placeholder is prepared once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np
import shapely

from curvemark.config.line import Line
from curvemark.config.options.place import PlaceOptions
from curvemark.config.options.surface import SurfaceOptions
from curvemark.errors import InputError
from curvemark.fileio.reading import PathLike, parse_json, read_bytes, reading
from curvemark.numerics.arrays import Floats, turn
from curvemark.patterns.load import read_pattern
from curvemark.patterns.pattern import Pattern
from curvemark.recipes import placeholders
from curvemark.recipes.artwork import Artwork, combine, fill_pattern
from curvemark.recipes.editions import as_filed
from curvemark.recipes.recipe import Anchor, Counter, Element, Recipe, Source
from curvemark.recipes.templates.review import Review

if TYPE_CHECKING:
    from curvemark.surfaces.surface import Surface

_TOUCH_MM = 1e-6  # ink that enters a quiet zone by no more than this only touches it, which is allowed

#: Each placeholder of one source with its text. It is a tuple because it is the key of a cache.
_SourceValues = tuple[tuple[str, str], ...]


class Layout:
    """A recipe with its files read and its static elements filled."""

    def __init__(self, recipe: Recipe, line: Line, read: Callable[[str], bytes]) -> None:
        """`read` gives a file's bytes by its name."""
        self._recipe = recipe
        self._line = line
        self._read = read
        self._sources = recipe.sources()
        recipe.pens(line)  # a wrong pen is refused now, even if its element waits for a part's values
        self._placeholders = [source.placeholders() for source in self._sources]
        self._review = Review(recipe)

        # Each source has its own cache, so that a serial, which never repeats, does not push out the day's date.
        self._cached_preparers = [
            lru_cache(maxsize=4)(partial(self._prepare, index)) for index in range(len(self._sources))
        ]
        self._cached_combine = lru_cache(maxsize=2)(self._combine)

        self._static_warnings: list[str] = []
        for index, names in enumerate(self._placeholders):
            warnings: Sequence[str] = self._review.warnings[index]
            if not names:
                artwork = self._cached_preparers[index](())  # a static source is filled now, and stays in its cache
                warnings = artwork.report.warnings
            place = f"element {index + 1}: " if len(self._sources) > 1 else ""
            self._static_warnings += [place + warning for warning in warnings]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that are known before any part: those of the templates and of the static elements."""
        return tuple(self._static_warnings)

    @property
    def placement(self) -> dict[str, Any]:
        """The recipe's keywords for `correct`."""
        return dict(PlaceOptions.within(self._recipe), model=self.model)

    @cached_property
    def model(self) -> Surface | None:
        """The CAD model that scans are registered to, if the recipe names one."""
        name = self._recipe.model
        if name is None:
            return None
        from curvemark.surfaces.readers.load import read_surface

        options = SurfaceOptions(surface_units=self._recipe.surface_units, tessellation=self._recipe.tessellation)
        return read_surface(self._read(name), Path(name).name, self._line, options)

    def artwork(self, fields: Mapping[str, str] | None = None, now: datetime | None = None) -> Artwork:
        """The artwork for one part. Only the service issues serials, so here a serial is given as a field."""
        fields = fields or {}
        now = now or self._line.now()
        if self._recipe.shifts and self._line.timezone and now.tzinfo:
            now = now.astimezone(ZoneInfo(self._line.timezone))  # shifts go by the clock on the plant's wall
        values = self._recipe.definitions.resolve(itertools.chain(*self._placeholders), fields, now)
        return self.with_values(values, fields)

    def with_values(self, values: Mapping[str, str], field_names: Collection[str] = ()) -> Artwork:
        """The artwork for one part, given the text of every placeholder, dates included, and its job's fields."""
        artwork = self._cached_combine(self.elements(values))
        artwork = _with_warnings(artwork, self._review.check_fields(field_names))
        return self._for_tray(artwork, values) if self._recipe.each_part else artwork

    def elements(self, values: Mapping[str, str]) -> tuple[Artwork, ...]:
        """Each element's artwork at its place in the layout. Whether they overlap is not checked."""
        artworks = []
        for prepare, names in zip(self._cached_preparers, self._placeholders, strict=True):
            source_values = tuple((name, values[name]) for name in names)
            artworks.append(prepare(source_values))
        return tuple(artworks)

    def _for_tray(self, artwork: Artwork, values: Mapping[str, str]) -> Artwork:
        """The artwork for a tray's first part, from which those for the others follow by counting on."""
        counters = self._recipe.counters
        if "serial" in values and "serial" not in counters:
            warning = "every part gets the same {serial}, because the recipe has no counter of that name"
            artwork = _with_warnings(artwork, [warning])
        if not counters:
            return artwork

        def for_next_part() -> Artwork:
            following = {name: _next_serial(name, values[name], counter) for name, counter in counters.items()}
            return self.with_values({**values, **following})

        return replace(artwork, serials={name: values[name] for name in counters}, for_next_part=for_next_part)

    def _prepare(self, index: int, values: _SourceValues) -> Artwork:
        """Draw, size and fill one source. An element is then moved to its place in the layout."""
        source = self._sources[index]
        if source.relief is not None:
            from curvemark.recipes.relief import read_relief

            return read_relief(self._read(source.relief), Path(source.relief).name, source, self._line)

        with self._review.naming(index):
            pattern, content = self._draw(source, dict(values))
            if source.size:
                pattern = pattern.resized(source.size)
            artwork = fill_pattern(pattern, source, self._line, content)
        artwork = _with_warnings(artwork, self._review.warnings[index])

        if not isinstance(source, Element):
            return artwork
        anchor = _anchor_point(source.anchor, pattern)
        rotation = turn(source.rotate)
        return artwork.moved(rotation, source.at - anchor @ rotation)

    def _draw(self, source: Source, values: Mapping[str, str]) -> tuple[Pattern, str | None]:
        """The source's pattern, and what it says if it is a text or a code.

        Each kind of source imports its libraries only when it is used.
        """
        if source.text is not None:
            from curvemark.patterns.text.font_lookup import find_font
            from curvemark.patterns.text.typesetting import set_text

            text = placeholders.render(source.text, values)
            font = find_font(source.font, self._read)
            return set_text(text, font, source), text

        if source.code is not None and source.data is not None:
            from curvemark.patterns.codes.barcodes import draw_code
            from curvemark.recipes.templates.codes import filled_code

            content = filled_code(source, values)
            return draw_code(source.code, content, source), content.text

        name = str(source.pattern)
        return read_pattern(self._read(name), Path(name).name, source), None

    def _combine(self, artworks: tuple[Artwork, ...]) -> Artwork:
        """One artwork from those of the sources."""
        if len(artworks) == 1:
            return artworks[0]
        warnings = _check_overlaps(artworks)
        reversible = all(source.order and not source.one_way for source in self._sources)
        return combine(artworks, self._line, reversible, warnings)


def _next_serial(name: str, serial: str, counter: Counter) -> str:
    """The serial after this one, with as many digits."""
    if not (serial.isascii() and serial.isdigit()):
        raise InputError("bad_field", f"each part's {{{name}}} is counted on from {serial!r}, which is no number")
    following = int(serial) + 1
    if following >= 10**counter.digits:
        raise InputError("counter_overflow", f"counter {name} has used up its {counter.digits} digits")
    return f"{following:0{len(serial)}}"


def _with_warnings(artwork: Artwork, warnings: Sequence[str]) -> Artwork:
    """The artwork with these warnings before its own, each once."""
    if not warnings:
        return artwork
    merged = tuple(dict.fromkeys([*warnings, *artwork.report.warnings]))
    return replace(artwork, report=replace(artwork.report, warnings=merged))


def _anchor_point(anchor: Anchor, pattern: Pattern) -> Floats:
    """Where an anchor lies in the pattern's coordinates, (2,) in mm."""
    if anchor == "origin":
        return np.zeros(2)
    shares = [_share_of_side(anchor, "left", "right"), _share_of_side(anchor, "bottom", "top")]
    lower_left: Floats = pattern.bounds[0]
    return lower_left + pattern.size * shares


def _share_of_side(anchor: Anchor, low_end: str, high_end: str) -> float:
    """How far an anchor lies along one side of the bounding box, from 0 to 1, given the names of the side's ends."""
    if low_end in anchor:
        return 0.0
    if high_end in anchor:
        return 1.0
    return 0.5


def _check_overlaps(elements: tuple[Artwork, ...]) -> list[str]:
    """A warning for each pair of elements that overlap. Ink in a code's quiet zone is an error."""
    warnings = []
    numbered = enumerate(elements, 1)
    for (number, element), (other_number, other) in itertools.permutations(numbered, 2):
        if _is_in_quiet_zone(other, element):
            raise InputError(
                "quiet_zone", f"element {other_number} lies in the quiet zone of the code that is element {number}"
            )
        if number < other_number and _overlap(element, other):
            warnings.append(f"elements {number} and {other_number} overlap, and are marked twice where they do")
    return warnings


def _is_in_quiet_zone(artwork: Artwork, code: Artwork) -> bool:
    """Whether `artwork` has ink in the quiet zone of `code`, if that has one."""
    if code.quiet_zone is None:
        return False
    inside = code.quiet_zone.buffer(-_TOUCH_MM, quad_segs=1)
    return _ink_meets(artwork, inside)


def _overlap(first: Artwork, second: Artwork) -> bool:
    """Whether the ink of two artworks meets. The box is tried first, as it is the quicker test."""
    return _ink_meets(first, second.box) and _ink_meets(first, second.ink)


def _ink_meets(artwork: Artwork, shape: shapely.Geometry) -> bool:
    return bool(artwork.box.intersects(shape) and artwork.ink.intersects(shape))


def load_recipe(recipe: PathLike | Mapping[str, Any], line: Line | None = None) -> Layout:
    """The layout of a recipe, which is a JSON file or a dict.

    The files that it names are looked for beside the JSON file, or for a dict in the working directory.
    """
    if isinstance(recipe, Mapping):
        parsed = Recipe.parse(dict(recipe), "bad_recipe")
        return Layout(parsed, line or Line(), read_bytes)
    parsed = Recipe.parse(recipe_values(recipe), "bad_recipe", str(recipe))
    return Layout(parsed, line or Line(), beside(recipe))


def recipe_values(path: PathLike) -> dict[str, Any]:
    """The JSON of a recipe file, not yet validated."""
    data = read_bytes(path)
    with reading(str(path), "bad_recipe"):
        return as_filed(parse_json(data))


def beside(path: PathLike) -> Callable[[str], bytes]:
    """A function that reads files by their names relative to the folder that `path` is in."""
    return lambda name: read_bytes(Path(path).parent / name)
