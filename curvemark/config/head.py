"""The [head] section of line.toml: the scan head and its optics."""

from __future__ import annotations

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from curvemark.config.settings import Finite, Number, Positive, Settings

Cubic = Annotated[tuple[Finite, ...], Field(min_length=9, max_length=9)]


class Head(Settings):
    """The scan head. The defaults are those of the thesis's rig."""

    field_mm: Positive = 100.0
    pivot_x_mm: Number = 316.0
    pivot_y_mm: Number = 316.0
    focus_depth_mm: Positive = 50.0
    max_incidence_deg: Annotated[float, Field(gt=0, lt=90)] = 70.0
    spot_mm: Positive = 0.21
    distortion: tuple[Cubic, Cubic] | None = None  #: mm to add to u and to v, for each term of `optics/distortion.py`

    @model_validator(mode="after")
    def _pivots_lie_outside_the_focus_range(self) -> Self:
        for name in ("pivot_x_mm", "pivot_y_mm"):
            if not abs(getattr(self, name)) > self.focus_depth_mm / 2:
                raise ValueError(f"{name} must lie beyond the focus range (inf is a parallel beam)")
        return self

    @property
    def convergence(self) -> tuple[float, float]:
        """One over each pivot distance, in 1/mm: zero for a parallel beam."""
        return 1 / self.pivot_x_mm, 1 / self.pivot_y_mm

    @property
    def ceiling_mm(self) -> float:
        """The height above which nothing can stand in the beam, because the beams have met."""
        return 0.9 * min((p for p in (self.pivot_x_mm, self.pivot_y_mm) if p > 0), default=math.inf)
