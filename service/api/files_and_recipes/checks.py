"""What a file must be to be uploaded, and a recipe to be released."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from curvemark import Line
from curvemark.export.station_pens import check_recipe_pens, layer_warning
from curvemark.fileio.suffixes import FONT_SUFFIXES, PATTERN_SUFFIXES, SURFACE_SUFFIXES, unknown_format
from curvemark.recipes.recipe import Recipe
from service.previews import tasks
from service.runtime.bootstrap import Services

_UPLOAD_SUFFIXES = tuple(dict.fromkeys(PATTERN_SUFFIXES + SURFACE_SUFFIXES + FONT_SUFFIXES))  # each once, in order


def check_file_name(name: str) -> None:
    _check_suffix(name, "the name must end in one of", _UPLOAD_SUFFIXES)


def check_surface_name(name: str | None) -> None:
    if name is not None:
        _check_suffix(name, "a surface is one of", SURFACE_SUFFIXES)


def _check_suffix(name: str, rule: str, suffixes: tuple[str, ...]) -> None:
    suffix = Path(name).suffix.lower()
    if suffix not in suffixes:
        raise unknown_format(suffix, rule, suffixes)


def check_recipe(services: Services, recipe: Recipe, files: Mapping[str, str] | None = None) -> list[str]:
    """Refuse a recipe that cannot be marked on this line, and return the warnings for one that can.

    `files` gives each file's SHA-256 by its name. By default they are the catalog's.
    """
    line_warnings = check_on_line(recipe, services.line)
    if files is None:
        files = {name: services.catalog.digest(name, status=422) for name in recipe.files()}
    options = recipe.model_dump(mode="json")
    artwork_warnings = services.previewer.run(tasks.check_recipe, options, files, services.line)
    return [*artwork_warnings, *line_warnings]


def check_on_line(recipe: Recipe, line: Line) -> tuple[str, ...]:
    """Refuse a pen that this line cannot take. Returns what may go wrong on it, although the recipe is sound."""
    if "station" in line.model_fields_set:  # without one, the service may be there only to make vectors
        check_recipe_pens(recipe, line)
    warnings = [layer_warning(recipe.pens(line), line)]
    needs_code = line.reader.is_fitted and line.reader.without_code == "reject"
    if needs_code and not any(source.code for source in recipe.sources()):
        warnings.append("the recipe has no code for the line's reader, so each part will be rejected as no_code")
    return tuple(filter(None, warnings))
