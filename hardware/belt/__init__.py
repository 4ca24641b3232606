"""Where the belt is, from reports of its encoder or of its speed."""

from __future__ import annotations

from curvemark.config.conveyor import Conveyor
from hardware.belt.base import Belt
from hardware.belt.encoder import EncoderBelt
from hardware.belt.timed import TimedBelt


def belt_for(settings: Conveyor, now: float) -> Belt:
    """The belt that line.toml describes."""
    if settings.tracking == "encoder":
        return EncoderBelt(settings)
    return TimedBelt(now, settings.speed_mm_s)
