"""Every option, once. The library's keywords, the command line and recipes all come from here."""

from __future__ import annotations

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from curvemark.units import Unit
from curvemark.validation import Finite, NonNegative, Positive, Settings


def _numbers(form: str, *counts: int, separator: str = ",") -> BeforeValidator:
    """Accept a few numbers as a list, or as text the way the command line spells them."""

    def split(value: object) -> object:
        items = re.split(separator, value.strip()) if isinstance(value, str) else value
        items = items if isinstance(items, list | tuple) else [items]
        if len(items) not in counts:
            raise ValueError(f"must be {form}")
        return items

    return BeforeValidator(split, json_schema_input_type=list[float] | float | str)


Pair = Annotated[tuple[Finite, Finite], _numbers("X,Y", 2)]
Triple = Annotated[tuple[Finite, Finite, Finite], _numbers("X,Y,Z", 3)]
Size = Annotated[tuple[Positive, ...], _numbers("W or WxH in mm", 1, 2, separator="[xX\u00d7]")]
Intrinsics = Annotated[tuple[Positive, Positive, Finite, Finite], _numbers("FX,FY,CX,CY in pixels", 4)]


class OptionSet(Settings):
    """Keys may be spelled as on the command line: `max-strain` is `max_strain`."""

    @model_validator(mode="before")
    @classmethod
    def _underscores(cls, values: object) -> object:
        if not isinstance(values, dict):
            return values
        renamed = {str(key).replace("-", "_"): value for key, value in values.items()}
        if len(renamed) < len(values):
            raise ValueError("a key is given twice, with a hyphen and with an underscore")
        return renamed


class _Posed(OptionSet):
    pose: Literal["as-is", "auto"] | None = Field(
        None,
        description="as-is: the part is where the file says. auto: centre it and put the mark in the middle "
        "of the focus range. Default: as-is for a camera frame or a calibrated camera, otherwise auto.",
    )


class SurfaceOptions(_Posed):
    """How to read a surface file."""

    surface_units: Unit | None = Field(None, description="Unit of the mesh or cloud. Default: the file's.")
    cloud_frame: Literal["camera", "station"] | None = Field(
        None, description="The axes that a point cloud is in. Default: told from its coordinates."
    )
    intrinsics: Intrinsics | None = Field(None, title="FX,FY,CX,CY", description="Lens of a depth PNG, px.")
    depth_scale: Positive | None = Field(
        None, title="MM", description="Millimetres per count of a depth PNG. Default: 1."
    )
    belt: bool = Field(True, description="Find and remove the belt. Turn off if a scan shows the part alone.")


class PatternOptions(OptionSet):
    """How to read a pattern file."""

    pattern_units: Unit | None = Field(None, description="Unit of a drawing. Default: the file's, or mm.")
    threshold: Annotated[float, Field(gt=0, lt=1)] | None = Field(
        None, title="0..1", description="Lightness below which a picture is marked. Default: automatic."
    )
    invert: bool = Field(False, description="Mark what is light instead of what is dark.")


class FillOptions(OptionSet):
    """How a pattern becomes flat vectors."""

    size: Size | None = Field(None, title="W|WxH", description="Size in mm. Default: the file's own.")
    fill: Literal["none", "zigzag"] = Field("zigzag", description="none marks the outlines.")
    spacing: Positive = Field(0.1, title="MM", description="Distance between fill lines on the part.")
    inset: NonNegative = Field(0.0, title="MM", description="How far the fill stays inside the outline.")
    angle: Finite = Field(0.0, title="DEG", description="Direction of the fill lines in the pattern.")
    outline: bool = Field(False, description="Mark the outline as well as the fill.")


class PlaceOptions(_Posed):
    """Where the mark goes and how it is bent."""

    at: Pair | None = Field(
        None,
        title="X,Y",
        description="Station x, y of the point on the part that gets the pattern's centre. "
        "Default: 0,0 on a mesh, the best spot on a scan.",
    )
    rotate: Finite = Field(0.0, title="DEG", description="Direction of the pattern's x axis, anticlockwise.")
    tilt: Triple = Field((0, 0, 0), title="X,Y,Z", description="Turn the part about x, then y, then z, degrees.")
    offset: Triple = Field((0, 0, 0), title="X,Y,Z", description="Then move the part, mm.")
    method: Literal["spline", "none"] = Field("spline", description="none sends the flat pattern as it is.")
    tolerance: Annotated[Positive, Field(ge=0.0002)] = Field(
        0.005, title="MM", description="Greatest chord error on the part."
    )
    max_strain: Positive = Field(50.0, title="PERCENT", description="Reject a mark that strains more anywhere.")
    max_mean_strain: Positive = Field(5.0, title="PERCENT", description="Or that strains more on average.")


class MarkOptions(FillOptions, PlaceOptions):
    """Everything that `correct` takes."""
