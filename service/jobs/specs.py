"""Checks a request, and fixes all that decides its vectors: the recipe, the files, the values and the line."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import curvemark
from curvemark import Line
from curvemark.export.station_pens import check_recipe_pens
from curvemark.fileio.suffixes import SURFACE_SUFFIXES, unknown_format
from curvemark.recipes.recipe import Recipe, laid_over
from curvemark.recipes.templates import codes  # noqa: F401  so that the first job does not wait for GS1's tables
from curvemark.recipes.templates.review import Review
from service.jobs.request import InlineInputs, JobRequest
from service.line.products import Product
from service.replies.padding import unpadded
from service.replies.refusal import Refusal
from service.storage.catalog import Catalog
from service.storage.recipes import Recipes, StoredRecipe
from service.storage.recipes.records import UNRELEASED
from service.storage.serials import Serials
from service.upkeep.clock_watch import ClockWatch
from workers.correction.corrector import Corrector, ParsedRecipe, parsed_recipe
from workers.jobs.job import Requested, Spec

_KEPT_VERDICTS = 64


class Plan(NamedTuple):
    """What is to be marked on a part, once the line's product or a trial has had its say."""

    recipe: str
    version: int
    options: dict[str, Any]
    surface: str
    fields: dict[str, str]
    changeover: int | None = None
    trial: bool = False


class Checked(NamedTuple):
    """What the check of a plan has found out."""

    recipe: Recipe
    files: dict[str, str]  #: the SHA-256 of each that comes from the catalog
    values: dict[str, str]  #: the text of each placeholder but the serials


class Sample(NamedTuple):
    """A product's artwork with the values of its first part."""

    options: dict[str, Any]
    files: dict[str, str]
    line: Line
    values: dict[str, str]


def draw_sample(corrector: Corrector, sample: Sample) -> None:
    """A task for the previewer. It raises what a worker would, as for a character that the font lacks."""
    corrector.layout(sample.options, sample.files, sample.line).with_values(sample.values, {})


@dataclass(frozen=True)
class SpecMaker:
    catalog: Catalog
    recipes: Recipes
    serials: Serials
    clock_watch: ClockWatch
    line: Line
    line_settings: str  #: the hash of `line`

    def plan(self, requested: Requested, product: Product, inline: InlineInputs | None) -> Plan:
        """What a request asks for. If that is the line's product, the product supplies what it leaves out."""
        if inline is not None and not requested.recipe:
            options = _merge_options({}, inline.options)
            return Plan("", UNRELEASED, options, requested.surface or "camera", requested.fields)
        if requested.recipe is None and not product.recipe:
            raise Refusal(422, "bad_request", "recipe is missing, and no product has been chosen for the line")

        stored = self.released(product.recipe if requested.recipe is None else requested.recipe)
        options = _merge_options(stored.options, inline.options) if inline and inline.options else stored.options
        plan = Plan(stored.name, stored.version, options, requested.surface or "camera", requested.fields)
        if product.recipe not in (stored.name, ""):
            return plan
        fields = _filled_in(requested.fields, product.fields)
        return plan._replace(surface=requested.surface or product.surface, fields=fields, changeover=product.number)

    def released(self, name: str) -> StoredRecipe:
        """The recipe of exactly this name, or else that of the name without its padding."""
        try:
            return self.recipes.released(name)
        except Refusal as refusal:
            if refusal.code != "unknown_recipe" or unpadded(name) == name:
                raise
        return self.recipes.released(unpadded(name))

    def make(
        self, request: JobRequest, plan: Plan, actor: str, inline: InlineInputs | None, arrived_at: float | None
    ) -> Spec:
        inline_files = inline.files if inline else {}
        recipe, files, values = self.check(plan, request.part_id, request.mark, inline_files)

        # Files are stored only after those checks. Serials come last, so that a bad request uses none up.
        for name, data in inline_files.items():
            files[name] = self.catalog.put_blob(data)
        values |= self.serials.issue(recipe.counters, request.part_id, recipe.serials_per_job)
        decided = {"recipe": plan.recipe, "surface": plan.surface, "fields": plan.fields}
        is_as_requested = all(getattr(request, name) == value for name, value in decided.items())
        return Spec(
            **(dict(request) | decided),
            requested=None if is_as_requested else request.requested,
            changeover=plan.changeover,
            trial=plan.trial,
            arrived_at=arrived_at,
            recipe_version=plan.version,
            options=plan.options,
            values=values,
            serial_count=recipe.serials_per_job,
            line=self.line.geometry(),
            line_settings=self.line_settings,
            files=files,
            enclosed=inline.digest() if inline else None,
            requested_by=actor,
            release=curvemark.__version__,
        )

    def check(self, plan: Plan, part_id: str, marks: bool, inline_files: Mapping[str, bytes]) -> Checked:
        """Refuse a plan that cannot be carried out. Nothing is stored, and no serial is used."""
        if plan.surface == "camera" and self.line.camera.kind == "none":
            raise Refusal(422, "no_camera", "this line has no camera; give the name of an uploaded file as surface")
        options_json = json.dumps(plan.options)
        parsed = parsed_recipe(options_json)
        _check_pens(options_json, self.line, marks)
        files = self._uploaded_digests(parsed.files, plan.surface, inline_files)
        values = self._checked_values(options_json, plan.fields, part_id)
        # The clock is asked only after it has been read, so that a step in between is caught too.
        if _marks_a_date(parsed):
            self.clock_watch.refuse_if_in_doubt()
        return Checked(parsed.recipe, files, values)

    def check_product(self, stored: StoredRecipe, surface: str, fields: dict[str, str]) -> Sample | None:
        """Refuse a product that no part could be given. It may lack fields, since each job can bring its own.

        If it has all that its recipe marks, the result is a sample to draw, which is the last check.
        """
        options_json = json.dumps(stored.options)
        parsed = parsed_recipe(options_json)
        files = self._uploaded_digests(parsed.files, surface, {})
        lacking = set(stored.job_fields()) - fields.keys()
        _refuse_misspelt(fields.keys() - stored.job_fields(), lacking)
        can_be_drawn = stored.job_fields() and not lacking and "part_id" not in parsed.recipe.field_names()
        if not can_be_drawn:
            self._placeholder_values(parsed, fields, part_id=None)
            _review(options_json).check_fields(fields)
            return None
        values = self._checked_values(options_json, fields, part_id="") | parsed.recipe.first_serials()
        return Sample(stored.options, files, self.line, values)

    def _checked_values(self, options_json: str, fields: dict[str, str], part_id: str) -> dict[str, str]:
        parsed = parsed_recipe(options_json)
        values = self._placeholder_values(parsed, fields, part_id)
        review = _review(options_json)
        review.check_fields(fields)
        review.check_codes(values | parsed.recipe.first_serials())  # every serial is as long as the first
        return values

    def _uploaded_digests(
        self, recipe_files: Sequence[str], surface: str, inline_files: Mapping[str, bytes]
    ) -> dict[str, str]:
        """The SHA-256 of each file that a job takes from the catalog, by name.

        It refuses a file that is missing, a surface of an unknown format, and an inline file that nothing uses.
        """
        surface_is_file = surface != "camera"
        needed = list(recipe_files)
        if surface_is_file:
            needed.append(surface)
        digests = {name: self.catalog.digest(name) for name in needed if name not in inline_files}
        suffix = Path(surface).suffix.lower()
        if surface_is_file and suffix not in SURFACE_SUFFIXES:
            raise unknown_format(suffix, "a surface is one of", SURFACE_SUFFIXES)
        unused = inline_files.keys() - set(needed)
        if unused:
            raise Refusal(422, "bad_request", f"nothing in the job uses the file {min(unused)!r}")
        return digests

    def _placeholder_values(self, parsed: ParsedRecipe, fields: dict[str, str], part_id: str | None) -> dict[str, str]:
        """The text of each placeholder but the serials. Without a `part_id`, only of those that `fields` fill."""
        definitions = parsed.recipe.definitions
        counter_names = parsed.recipe.counters.keys()
        reserved = fields.keys() & {"part_id", *counter_names}
        if reserved:
            placeholder = "{" + min(reserved) + "}"
            raise Refusal(422, "bad_field", f"{placeholder} is filled by the service, not by a field")
        wanted = [text for text in parsed.placeholders if text not in counter_names]
        if part_id is None:
            wanted = [text for text in wanted if definitions.parse(text).name in fields]
        else:
            fields = {**fields, "part_id": part_id}
        return definitions.resolve(wanted, fields, self.line.now())


def _filled_in(own: dict[str, str], of_product: dict[str, str]) -> dict[str, str]:
    """A job's fields, with the product's for those that it leaves out or blank."""
    left_out = {name: value for name, value in of_product.items() if not own.get(name)}
    _refuse_misspelt(own.keys() - of_product.keys(), left_out.keys())
    return own | left_out


def _refuse_misspelt(given: Collection[str], not_given: Collection[str]) -> None:
    """Refuse `Lot` or `lto` where `lot` is not given, or the part would silently get another lot than was meant."""
    by_letters = {_letters_of(name): name for name in not_given}
    for name in given:
        if meant := by_letters.get(_letters_of(name)):
            raise Refusal(422, "bad_field", f"the field {name!r} looks like a slip for {meant!r}, which is not given")


def _letters_of(name: str) -> tuple[frozenset[str], str]:
    """What a slip of the finger leaves as it is: which letters there are, and the digits in their order."""
    return frozenset(filter(str.isalpha, name.casefold())), "".join(filter(str.isdigit, name))


def _marks_a_date(parsed: ParsedRecipe) -> bool:
    """Whether any of a recipe's texts goes by the clock, as a date or a shift does."""
    definitions = parsed.recipe.definitions
    return any(definitions.is_from_clock(definitions.parse(text).name) for text in parsed.placeholders)


@lru_cache(maxsize=_KEPT_VERDICTS)
def _review(options_json: str) -> Review:
    """The review of a recipe's templates, which refuses a mistake in one that a job brings."""
    return Review(parsed_recipe(options_json).recipe)


@lru_cache(maxsize=_KEPT_VERDICTS)
def _check_pens(options_json: str, line: Line, marks: bool) -> None:
    """A recipe was checked when it was saved, but line.toml may have changed since, and a job can bring its own."""
    recipe = parsed_recipe(options_json).recipe
    if marks:
        check_recipe_pens(recipe, line)
    else:
        recipe.pens(line)  # which refuses an unknown name, or a pen beyond the limits


def _merge_options(stored: Mapping[str, Any], inline: Mapping[str, Any]) -> dict[str, Any]:
    """The checked recipe in which inline options replace stored ones, with its defaults written out."""
    recipe = Recipe.parse(laid_over(stored, inline), "bad_recipe")
    return recipe.model_dump(mode="json")
