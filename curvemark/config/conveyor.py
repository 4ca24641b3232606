"""The [conveyor] section of line.toml: the belt, its trigger and its reject gate."""

from __future__ import annotations

from typing import Literal

from pydantic import field_validator

from curvemark.config.settings import Finite, NonNegative, Positive, Settings


class Conveyor(Settings):
    """The belt. It runs along +x."""

    mode: Literal["none", "indexed", "fly"] = "none"
    tracking: Literal["encoder", "time"] = "encoder"
    counts_per_mm: Finite = 10.0  #: negative if the count falls as the belt runs
    speed_mm_s: NonNegative = 0.0  #: when tracking by time, until the PLC reports another
    trigger: Literal["request", "camera"] = "request"
    trigger_mm: Finite | None = None  #: station x of a part when its job is requested; by default the camera's
    recipe: str = ""  #: for the jobs that the camera triggers, until an operator chooses another
    reject_mm: Positive = 150.0  #: station x of the reject gate
    longest_part_mm: Positive = 120.0  #: anything longer is parts that touch
    tolerance_mm: Positive = 0.5  #: how far the belt may stray from where a mark was aimed
    settle_ms: NonNegative = 60.0  #: after an indexed stop
    patience_s: Positive = 2.0  #: how long an indexed belt waits for vectors

    @field_validator("counts_per_mm")
    @classmethod
    def _is_not_zero(cls, scale: float) -> float:
        if not scale:
            raise ValueError("must not be zero")
        return scale
