"""The [pen] section of line.toml: speeds, delays and power."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from curvemark.config.settings import NonNegative, Positive, Settings


class Pen(Settings):
    """How the laser draws. The speeds and laser delays default to those of the zigzag paper's marker."""

    mark_speed_mm_s: Positive = 5000.0
    jump_speed_mm_s: Positive = 7000.0

    # `fills/timing.py` says how the delays add to the marking time.
    laser_on_delay_us: NonNegative = 150.0
    laser_off_delay_us: NonNegative = 50.0
    jump_delay_us: NonNegative = 200.0
    corner_delay_us: NonNegative = 50.0

    # These go into galvo lists, G-code and BJJCZ boards.
    power_pct: Annotated[NonNegative, Field(le=100)] = 50.0
    frequency_khz: Positive = 30.0
