"""A request for a job, and whether it repeats an earlier one."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from curvemark.config.settings import Positive, Settings, whole_number_as_text
from service.replies.padding import unpadded, unpadded_fields
from service.replies.refusal import Refusal
from workers.jobs.job import Job, Requested

_NO_CONTROL_CHARACTERS = r"^[^\x00-\x1f\x7f]+$"


def _as_unpadded_text(value: object) -> object:
    text = whole_number_as_text(value)
    return unpadded(text) if isinstance(text, str) else text


def _refuse_twin_names(fields: object) -> object:
    if isinstance(fields, dict) and len({_as_unpadded_text(name) for name in fields}) < len(fields):
        raise ValueError("two names differ only in the spaces around them")
    return fields


_UNPADDED = BeforeValidator(_as_unpadded_text)
Name = Annotated[str, Field(min_length=1, max_length=128, pattern=_NO_CONTROL_CHARACTERS), _UNPADDED]
# It keeps its spaces, since a recipe may have been stored under a name that has them.
RecipeName = Annotated[str, Field(max_length=128), BeforeValidator(whole_number_as_text)]
_FieldValue = Annotated[str, Field(max_length=2000), _UNPADDED]
Fields = Annotated[dict[Name, _FieldValue], Field(max_length=64), BeforeValidator(_refuse_twin_names)]


class JobRequest(Settings):
    """One part to mark."""

    part_id: Name = Field(description="Unique among the kept jobs. Sending it again never makes a second job.")
    recipe: RecipeName | None = Field(None, description="Left out, it is that of the line's product.")
    surface: Name = Field("camera", description="`camera`, or the name of an uploaded model or scan.")
    fields: Fields = Field(default_factory=dict, description="Values for the recipe, kept with the job.")
    mark: bool = Field(True, description="False stops once the vectors exist.")
    # The range admits a 32-bit count, whether it is signed or not.
    encoder: int | None = Field(None, ge=-(2**31), lt=2**32, description="The count latched at the trigger sensor.")
    triggered_at: Positive | None = Field(
        None, description="When the part was at the trigger sensor, in seconds since 1970. For a line without a count."
    )

    @property
    def requested(self) -> Requested:
        surface = self.surface if "surface" in self.model_fields_set else None
        return Requested(recipe=self.recipe, surface=surface, fields=self.fields)


class RecipeChoice(Settings):
    """A stored recipe, what it is marked on, and the values of its fields."""

    recipe: RecipeName = Field(min_length=1)
    surface: Name | None = Field(
        None, description="`camera`, or an uploaded model. By default it is the one that the recipe was set up for."
    )
    fields: Fields = Field(default_factory=dict)


class TrialRequest(RecipeChoice):
    """What to mark on a trial part."""

    part_id: Name | None = Field(None, description="In a fixture, an id for the part, which makes a retry safe.")


@dataclass(frozen=True)
class InlineInputs:
    """Files and recipe keys that came with one job, and belong to it alone."""

    files: Mapping[str, bytes]
    options: Mapping[str, Any]

    def digest(self) -> str:
        """One SHA-256 over all of them, by which a retry is told from another request for the same part."""
        file_digests = {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items()}
        summary = json.dumps([file_digests, self.options], sort_keys=True)
        return hashlib.sha256(summary.encode()).hexdigest()


def check_same_request(job: Job, request: JobRequest, inline: InlineInputs | None) -> None:
    """Refuse a request for a part that has a job, unless it repeats the request that made the job."""
    spec = job.spec
    first = spec.requested or Requested(recipe=spec.recipe, surface=spec.surface, fields=spec.fields)
    is_of_format_1 = not spec.line_settings
    if is_of_format_1 and request.recipe is None:  # its record does not say if the line chose the recipe
        first.recipe = None
    earlier = _comparable(first)
    differing = [name for name, value in _comparable(request.requested).items() if earlier[name] != value]
    for name in ("mark", "encoder", "triggered_at"):
        if getattr(spec, name) != getattr(request, name):
            differing.append(name)
    inline_digest = inline.digest() if inline else None
    if spec.enclosed != inline_digest:
        differing.append("file or option")
    if differing:
        message = f"part {request.part_id!r} already has job {job.id}, with another {' and '.join(differing)}"
        raise Refusal(409, "part_conflict", message)


def _comparable(requested: Requested) -> dict[str, object]:
    return {
        "recipe": requested.recipe and unpadded(requested.recipe),
        "surface": unpadded(requested.surface or "camera"),
        "fields": unpadded_fields(requested.fields),
    }
