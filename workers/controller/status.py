"""What passes between the controller and the API many times a second. It is published, never stored."""

from __future__ import annotations

from pydantic import BaseModel, Field

from curvemark.config.settings import Finite, NonNegative, Settings
from workers.jobs.connection import PREFIX

BELT_CHANNEL = PREFIX + "belt"
STATUS_CHANNEL = PREFIX + "status"
STALE_S = 1.0


class BeltReport(Settings):
    """The PLC's word on the belt."""

    encoder: int | None = Field(None, ge=-(2**31), lt=2**32, description="A 32-bit count that may wrap.")
    speed_mm_s: NonNegative | None = Field(None, le=1e5, description="For a line that tracks by time.")
    time: Finite | None = Field(None, description="When it was read, in seconds since 1970. Default: on arrival.")


class Signals(BaseModel):
    """What the PLC should do. The defaults are the safe ones, for when the controller is silent."""

    run: bool = Field(False, description="The belt may run.")
    busy: bool = Field(False, description="A mark is on or about to be: keep the belt's speed as it is.")
    reject: bool = Field(True, description="The part at the reject gate is not known to be marked.")
    stop_at: int | None = Field(None, description="On an indexed line, the encoder count at which to stop.")
    stop_in_mm: float | None = Field(None, description="The same as a distance from here.")


class Health(BaseModel):
    ok: bool = True
    message: str = ""


class PartView(BaseModel):
    job: str | None
    part_id: str | None
    x_mm: float
    y_mm: float
    length_mm: float
    state: str


class Status(BaseModel):
    time: float = 0.0
    signals: Signals = Field(default_factory=Signals)
    marking: bool = False
    speed_mm_s: float | None = None
    allowed_ms: float | None = Field(None, description="From a part's last frame until its vectors are due.")
    belt: Health | None = None
    camera: Health | None = None
    station: Health = Field(default_factory=Health)
    parts: list[PartView] = Field(default_factory=list)
