"""The options of a mark. Each is defined once, here, for the library's keywords, the command line and recipes.

On the command line, a field's `description` is its flag's help, and its `title` stands for the flag's value.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from curvemark.config.pen import PenOption
from curvemark.config.settings import Finite, NonNegative, Positive, Settings
from curvemark.fileio.units import Unit

SERIALS_PER_TRAY = 24  # a job takes its serials before its parts are counted, and so many unless max_parts says


def _several_numbers(form: str, counts: tuple[int, ...], separator: str = ",") -> BeforeValidator:
    """A validator that accepts a list of numbers, a single number, or text such as "3,4" from the command line.

    `counts` says how many numbers there may be. `separator` is the regular expression that splits the text.
    `form` describes the value in the error message.
    """

    def split(value: object) -> object:
        items: Sequence[object]
        if isinstance(value, str):
            items = re.split(separator, value.strip())
        elif isinstance(value, list | tuple):
            items = value
        else:
            items = [value]
        if len(items) not in counts:
            raise ValueError(f"must be {form}")
        return items

    return BeforeValidator(split, json_schema_input_type=list[float] | float | str)


CodeKind = Literal["qr", "datamatrix", "gs1-datamatrix", "gs1-digital-link", "code128", "ean13"]
Length = Annotated[Finite, Field(ge=1e-4, le=1e5)]
Tolerance = Annotated[Positive, Field(ge=0.0002)]
TileCount = Annotated[int, Field(ge=1, le=1000)]
PartCount = Annotated[int, Field(ge=1, le=1000)]

Pair = Annotated[tuple[Finite, Finite], _several_numbers("X,Y", counts=(2,))]
Range = Annotated[tuple[NonNegative, Positive], _several_numbers("MIN,MAX", counts=(2,))]
Triple = Annotated[tuple[Finite, Finite, Finite], _several_numbers("X,Y,Z", counts=(3,))]
Size = Annotated[
    tuple[Length, ...], _several_numbers("W or WxH in mm", counts=(1, 2), separator="[xX\N{MULTIPLICATION SIGN}]")
]
Tiles = Annotated[tuple[TileCount, ...], _several_numbers("N or NxM", counts=(1, 2), separator="[xX,]")]
Intrinsics = Annotated[
    tuple[Positive, Positive, Finite, Finite], _several_numbers("FX,FY,CX,CY in pixels", counts=(4,))
]


class OptionSet(Settings):
    """Settings whose keys may be spelled as on the command line, so that `max-strain` means `max_strain`."""

    @model_validator(mode="before")
    @classmethod
    def _hyphens_become_underscores(cls, values: object) -> object:
        if not isinstance(values, dict):
            return values
        renamed = {str(key).replace("-", "_"): value for key, value in values.items()}
        if len(renamed) < len(values):
            raise ValueError("a key is given twice, with a hyphen and with an underscore")
        return renamed


class _PoseOption(OptionSet):
    """The option that reading a surface and placing a mark share."""

    pose: Literal["as-is", "auto"] | None = Field(
        None,
        description="as-is: the part is where the file says. auto: centre it and put the mark in the middle "
        "of the focus range. Default: as-is for a camera frame or a calibrated camera, otherwise auto.",
    )


class _ModelFileOptions(OptionSet):
    """The options that reading a surface and slicing a mesh share."""

    surface_units: Unit | None = Field(None, description="Unit of the mesh or cloud. Default: the file's.")
    tessellation: Annotated[Finite, Field(ge=0.001, le=1)] = Field(
        0.01, title="MM", description="How far the triangles may be from a STEP or IGES surface."
    )


class SurfaceOptions(_ModelFileOptions, _PoseOption):
    """How to read a surface file."""

    cloud_frame: Literal["camera", "station"] | None = Field(
        None, description="The axes that a point cloud is in. Default: told from its coordinates."
    )
    intrinsics: Intrinsics | None = Field(
        None, title="FX,FY,CX,CY", description="Focal lengths and centre of a depth PNG's lens, in pixels."
    )
    depth_scale: Positive | None = Field(
        None, title="MM", description="Millimetres per count of a depth PNG. Default: 1."
    )
    depth_bias: Annotated[Finite, Field(ge=-50, le=50)] = Field(
        0.0, title="MM", description="How much too far the camera reads this part, as through a translucent skin."
    )
    belt: bool = Field(True, description="Find and remove the belt. Turn off if a scan shows the part alone.")


class _InvertOption(OptionSet):
    """The option that pattern files and barcodes share."""

    invert: bool = Field(False, description="Mark what is light: in a code, the spaces and the quiet zone.")


class PatternOptions(_InvertOption):
    """How to read a pattern file."""

    pattern_units: Unit | None = Field(None, description="Unit of a DXF or a table. Default: the file's, or mm.")
    threshold: Annotated[float, Field(gt=0, lt=1)] | None = Field(
        None, title="0..1", description="Lightness below which a picture or an SVG is marked. Default: automatic."
    )


class TextOptions(OptionSet):
    """How to set text."""

    font: str = Field("sans", title="FONT", description="sans, sans-bold, stroke, or a TTF or OTF file.")
    text_height: Length = Field(5.0, title="MM", description="Height of a capital letter.")
    align: Literal["left", "centre", "center", "right"] = Field(
        "centre", description="How several lines of text are aligned."
    )
    line_spacing: Length = Field(1.6, title="N", description="Baseline to baseline, in capital heights.")
    letter_spacing: Annotated[Finite, Field(ge=-1e4, le=1e4)] = Field(
        0.0, title="MM", description="Space added between letters."
    )


class CodeOptions(_InvertOption):
    """How to draw a barcode."""

    module: Length = Field(0.5, title="MM", description="Width of a code's smallest element, if no size is given.")
    bar_height: Length | None = Field(
        None, title="MM", description="Height of a linear code. Default: 0.3 of its width."
    )
    error_correction: Literal["L", "M", "Q", "H"] = Field("M", description="Error correction level of a QR code.")
    rectangular: bool = Field(False, description="Use a rectangular Data Matrix.")
    link_domain: str = Field("id.gs1.org", title="HOST", description="Host of a GS1 Digital Link.")
    gs1_use: Literal["retail", "direct", "medical"] = Field(
        "retail",
        description="Where a GS1 code is read, which sets its least module: at a till, on a directly marked part, "
        "or on a small medical one.",
    )


class FillOptions(OptionSet):
    """How a pattern becomes flat vectors."""

    size: Size | None = Field(None, title="W|WxH", description="Size in mm. Default: the file's own.")
    fill: Literal["none", "zigzag", "contour", "auto"] = Field(
        "zigzag", description="none marks the outlines. auto takes the fastest fill and angle for each region."
    )
    spacing: Length = Field(0.1, title="MM", description="Distance between fill lines on the part.")
    inset: NonNegative = Field(0.0, title="MM", description="How far the fill stays inside the outline.")
    angle: Finite = Field(0.0, title="DEG", description="Direction of the fill lines in the pattern.")
    outline: bool = Field(False, description="Mark the outline as well as the fill.")
    one_way: bool = Field(False, description="Mark every zigzag line in the same direction.")
    links: bool = Field(False, description="Join zigzag lines where that crosses nothing blank.")
    cross: bool = Field(False, description="Add a second set of lines at right angles.")
    passes: int = Field(1, ge=1, le=100, title="N", description="How often to mark the fill.")
    pass_angle: Finite = Field(0.0, title="DEG", description="Added to the angle for each further pass.")
    compensate: bool = Field(False, description="Keep half the spot's width inside the outline.")
    order: bool = Field(True, description="Reorder and reverse paths to shorten the jumps.")
    coverage: Annotated[Positive, Field(le=100)] = Field(
        90.0, title="PERCENT", description="How much of each region the auto fill must cover."
    )
    pen: PenOption | None = Field(
        None,
        title="NAME,KEY=VALUE",
        description="One of line.toml's [pens], changes to any keys of its [pen], or both, "
        "as in citrus,power_pct=30,even_dose. Default: its [pen].",
    )

    @model_validator(mode="after")
    def _links_need_both_ways(self) -> Self:
        if self.links and self.one_way:
            raise ValueError("links join lines that run in opposite directions, so not with one_way")
        return self


class TextureOptions(PatternOptions, FillOptions):
    """How a relief becomes layers. Of the fill options, only size, spacing, angle and pen apply."""

    relief_height: Length | None = Field(
        None, title="MM", description="Height from the lowest point to the highest. Default: the mesh's own."
    )
    layer_height: Length = Field(0.05, title="MM", description="Thickness that one layer removes or adds.")
    layer_turn: Finite = Field(90.0, title="DEG", description="Added to the fill's angle for each further layer.")
    tiles: Tiles = Field((1,), title="NxM", description="Repeat the relief along x and y. The size is of the whole.")
    raised: bool = Field(False, description="Build the relief up from the surface, rather than engrave it.")


class SliceOptions(_ModelFileOptions):
    """Where to cut a mesh, and how closely to fit curves to the contours."""

    z: Finite | None = Field(None, title="MM", description="Cut at this one height, in the mesh's own coordinates.")
    layer_height: Length | None = Field(
        None, title="MM", description="Instead of z, cut through the middle of every layer this thick."
    )
    tolerance: Tolerance = Field(0.005, title="MM", description="Greatest distance between contour and curve.")
    corner_angle: Annotated[Positive, Field(le=180)] = Field(
        30.0, title="DEG", description="A contour is split where it turns more sharply than this."
    )

    @model_validator(mode="after")
    def _has_either_z_or_layer_height(self) -> Self:
        has_z = self.z is not None
        has_layers = self.layer_height is not None
        if has_z == has_layers:
            raise ValueError("give either z or layer_height")
        return self


class PlaceOptions(_PoseOption):
    """Where the mark goes and how it is bent."""

    at: Pair | None = Field(
        None,
        title="X,Y",
        description="Station x, y of the point on the part that gets the pattern's centre. "
        "Default: 0,0 on a mesh, the best spot on a scan.",
    )
    rotate: Finite = Field(0.0, title="DEG", description="Direction of the pattern's x axis, anticlockwise.")
    max_turn: Annotated[NonNegative, Field(le=90)] = Field(
        0.0, title="DEG", description="How far the mark may turn from that direction, to follow a long part's axis."
    )
    tilt: Triple = Field((0, 0, 0), title="X,Y,Z", description="Turn the part about x, then y, then z, degrees.")
    offset: Triple = Field((0, 0, 0), title="X,Y,Z", description="Move the part after the tilt, mm.")
    method: Literal["auto", "spline", "mesh", "nurbs", "none"] = Field(
        "auto", description="auto is spline, or mesh where a model has creases or relief. none bends nothing."
    )
    grid: int = Field(30, ge=5, le=200, title="N", description="Method nurbs: samples along each side.")
    subintervals: int = Field(50, ge=2, le=2000, title="N", description="Method nurbs: Simpson steps, centre to rim.")
    cutoff: Length = Field(16.0, title="MM", description="Method nurbs: the wavelength of a scan's low-pass filter.")
    model_tolerance: Length = Field(0.5, title="MM", description="How far a scanned part may differ from its model.")
    tolerance: Tolerance = Field(0.005, title="MM", description="Greatest chord error on the part.")
    max_strain: Positive = Field(50.0, title="PERCENT", description="Reject a mark that strains more anywhere.")
    max_mean_strain: Positive = Field(5.0, title="PERCENT", description="Reject a mark that strains more on average.")
    max_expected_error: Positive | None = Field(
        None, title="PERCENT", description="Reject a mark whose expected length error is greater. Default: no limit."
    )
    skin_slope: Annotated[NonNegative, Field(le=30)] | None = Field(
        None,
        title="DEG",
        description="Typical slope of the relief that is too fine for a scan, for the expected error: "
        "0 if polished, 1.5 on an orange, 4 on a lemon. Default: judged by the part's shape.",
    )
    each_part: bool = Field(
        False, description="Mark every part that a scan shows, as in a tray. The place is then from each part's middle."
    )
    min_marked: PartCount = Field(1, title="N", description="With each_part, reject a tray if fewer can be marked.")
    max_parts: PartCount | None = Field(
        None,
        title="N",
        description=f"With each_part, mark no more than this. Default: {SERIALS_PER_TRAY} with serials, or else all.",
    )
    part_size: Range | None = Field(
        None,
        title="MIN,MAX",
        description="With each_part, mark only what is at least MIN wide and at most MAX long from above, mm.",
    )

    @model_validator(mode="after")
    def _tray_keys_agree(self) -> Self:
        has_tray_keys = self.min_marked > 1 or self.max_parts is not None or self.part_size is not None
        if has_tray_keys and not self.each_part:
            raise ValueError("min_marked, max_parts and part_size go with each_part")
        if self.part_size is not None and self.part_size[0] >= self.part_size[1]:
            raise ValueError("part_size is the least width, and then a greater length")
        if self.max_parts is not None and self.min_marked > self.max_parts:
            raise ValueError("min_marked is more than max_parts")
        return self


class MarkOptions(FillOptions, PlaceOptions):
    """Everything that `correct` takes."""
