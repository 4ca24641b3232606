"""Pens: the [pen], [pens.NAME] and [pen_limits] sections of line.toml, and the `pen` of a recipe."""

from __future__ import annotations

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator

from curvemark.config.settings import NonNegative, Positive, Settings

Percent = Annotated[NonNegative, Field(le=100)]


def _plain_name(name: str) -> str:
    """A pen's name is also that of its DXF layer, which in R12 has at most 31 plain characters."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,30}", name):
        raise ValueError("a pen's name is a letter from A to Z, and up to 30 more of them, digits, _ or -")
    return name


PenName = Annotated[str, AfterValidator(_plain_name)]


class Pen(Settings):
    """How the laser draws. The speeds and laser delays default to those of the zigzag paper's marker."""

    mark_speed_mm_s: Positive = 5000.0
    jump_speed_mm_s: Positive = 7000.0

    # `fills/timing.py` says how the delays add to the marking time.
    laser_on_delay_us: NonNegative = 150.0
    laser_off_delay_us: NonNegative = 50.0
    jump_delay_us: NonNegative = 200.0
    corner_delay_us: NonNegative = 50.0
    mark_delay_us: NonNegative = 0.0  #: the wait after each path, for the mirrors to reach its end

    power_pct: Percent = 50.0
    frequency_khz: Positive = 30.0
    pulse_width_ns: Positive | None = None  #: of a MOPA laser; by default the laser keeps the width that it has

    even_dose: bool = False  #: whether `mark_speed_mm_s` is the spot's speed over the surface, and not in the field

    def differences(self, other: Pen) -> list[str]:
        """The keys in which the two pens differ."""
        return [key for key, value in self if getattr(other, key) != value]

    def values(self) -> dict[str, float | bool]:
        """The keys with their values. Those that the first release lacked are left out unless they are in use."""
        return {key: value for key, value in self if key not in _OPTIONAL_KEYS or value}

    def as_text(self) -> str:
        """The keys in use as KEY=NUMBER, with spaces between them."""
        return " ".join(f"{key}={value:.10g}" for key, value in self.values().items())


PEN_KEYS = frozenset(Pen.model_fields)
PACE_KEYS = PEN_KEYS - {"power_pct", "frequency_khz", "pulse_width_ns"}  #: those that decide when a vertex is fired
_OPTIONAL_KEYS = ("mark_delay_us", "pulse_width_ns", "even_dose")


class PenChanges(Settings):
    """Any keys of [pen]. Those that are left out keep the values of the pen above."""

    mark_speed_mm_s: Positive | None = None
    jump_speed_mm_s: Positive | None = None
    laser_on_delay_us: NonNegative | None = None
    laser_off_delay_us: NonNegative | None = None
    jump_delay_us: NonNegative | None = None
    corner_delay_us: NonNegative | None = None
    mark_delay_us: NonNegative | None = None
    power_pct: Percent | None = None
    frequency_khz: Positive | None = None
    pulse_width_ns: Positive | None = None
    even_dose: bool | None = None

    def applied_to(self, pen: Pen) -> Pen:
        changes = {key: value for key, value in self._given().items() if key in Pen.model_fields}
        return pen.model_copy(update=changes)

    @model_serializer
    def _given(self) -> dict[str, Any]:
        """Only these keys are stored, so that the others are still inherited when it is read back."""
        return {key: value for key, value in self if value is not None}


class PenChoice(PenChanges):
    """The `pen` of a recipe or an element: changes to the pen above, or to one that line.toml names."""

    name: PenName | None = None

    def over(self, above: PenChoice | None) -> PenChoice:
        """This choice with what it inherits. A name stands for a whole pen, so with one it inherits nothing."""
        if above is None or self.name is not None:
            return self
        return above.model_copy(update=self._given())


def _from_text(value: object) -> object:
    """Read a pen as the command line gives it: a name, KEY=VALUE pairs, or both, with commas between them."""
    if not isinstance(value, str):
        return value
    values: dict[str, str] = {}
    for item in value.split(","):
        key, has_value, text = (part.strip() for part in item.partition("="))
        if not has_value:
            key, text = ("even_dose", "true") if key.replace("-", "_") == "even_dose" else ("name", key)
        key = key.replace("-", "_")
        if key in values:
            raise ValueError(f"has {key} twice; write NAME,KEY=VALUE,KEY=VALUE with a point in each decimal number")
        values[key] = text
    return values


PenOption = Annotated[PenChoice, BeforeValidator(_from_text, json_schema_input_type=PenChoice | str)]


def _in_order(limits: tuple[float, float]) -> tuple[float, float]:
    least, greatest = limits
    if least > greatest:
        raise ValueError("must be [least, greatest]")
    return limits


def _a_pair(limits: object) -> object:
    if not isinstance(limits, list | tuple) or len(limits) != 2:
        raise ValueError("must be [least, greatest]")
    return limits


_Range = Annotated[tuple[NonNegative, NonNegative], BeforeValidator(_a_pair), AfterValidator(_in_order)]


class PenLimits(Settings):
    """The least and the greatest value that a pen may have for each key."""

    mark_speed_mm_s: _Range | None = None
    jump_speed_mm_s: _Range | None = None
    laser_on_delay_us: _Range | None = None
    laser_off_delay_us: _Range | None = None
    jump_delay_us: _Range | None = None
    corner_delay_us: _Range | None = None
    mark_delay_us: _Range | None = None
    power_pct: _Range | None = None
    frequency_khz: _Range | None = None
    pulse_width_ns: _Range | None = None

    def breaches(self, pen: Pen) -> list[str]:
        """A phrase for each key in which the pen passes a limit."""
        phrases = []
        for key, limits in self:
            value = getattr(pen, key)
            if limits is not None and value is not None and not limits[0] <= value <= limits[1]:
                phrases.append(f"{key} is {value:g}, and pen_limits allows {limits[0]:g} to {limits[1]:g}")
        return phrases

    @model_validator(mode="after")
    def _power_is_a_percentage(self) -> Self:
        if self.power_pct is not None and self.power_pct[1] > 100:
            raise ValueError("power_pct is a percentage, so its limit is at most 100")
        return self
