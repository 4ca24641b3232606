"""The [head] section of line.toml: the scan head and its optics."""

from __future__ import annotations

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from curvemark.config.settings import Finite, Number, Positive, Settings

#: A coefficient in mm for each of the nine terms in `optics/field_distortion.py`.
Cubic = Annotated[tuple[Finite, ...], Field(min_length=9, max_length=9)]

_CEILING_SHARE = 0.9  # of the pivot's height, at which aiming would divide by zero


class Head(Settings):
    """The scan head. The defaults are those of the thesis's rig."""

    field_mm: Positive = 100.0  #: the side of the square field
    pivot_x_mm: Number = 316.0  #: the height at which all beams have x = 0; inf for a parallel beam
    pivot_y_mm: Number = 316.0  #: the height at which all beams have y = 0; inf for a parallel beam
    focus_depth_mm: Positive = 50.0  #: the whole depth of focus, which is centred on z = 0
    max_incidence_deg: Annotated[float, Field(gt=0, lt=90)] = 70.0
    spot_mm: Positive = 0.21  #: the width of a marked line
    distortion: tuple[Cubic, Cubic] | None = None  #: the corrections to add to u and to v, from calibration

    @property
    def convergence(self) -> tuple[float, float]:
        """One over each pivot distance, in 1/mm. It is zero for a parallel beam."""
        return 1 / self.pivot_x_mm, 1 / self.pivot_y_mm

    @property
    def ceiling_mm(self) -> float:
        """The height above which nothing can stand in the beam, because the beams are about to meet."""
        pivots_above = [pivot for pivot in (self.pivot_x_mm, self.pivot_y_mm) if pivot > 0]
        return _CEILING_SHARE * min(pivots_above, default=math.inf)

    @model_validator(mode="after")
    def _pivots_lie_outside_the_focus_range(self) -> Self:
        for name in ("pivot_x_mm", "pivot_y_mm"):
            pivot = getattr(self, name)
            is_outside = abs(pivot) > self.focus_depth_mm / 2  # false for NaN
            if not is_outside:
                raise ValueError(f"{name} must lie beyond the focus range (inf is a parallel beam)")
        return self
