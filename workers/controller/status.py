"""What passes between the controller and the API many times a second. It is published, never stored."""

from __future__ import annotations

from pydantic import BaseModel, Field

from curvemark.config.settings import Finite, NonNegative, Settings
from workers.jobs.connection import PREFIX

BELT_CHANNEL = PREFIX + "belt"  # carries each `BeltReport` from the API to the controller
STATUS_CHANNEL = PREFIX + "status"  # carries each `Status` from the controller to the API
STALE_S = 1.0  # once its latest status is this old, the controller counts as silent


class BeltReport(Settings):
    """The belt's count or speed, as the PLC reports it."""

    encoder: int | None = Field(None, ge=-(2**31), lt=2**32, description="A 32-bit count that may wrap.")
    speed_mm_s: NonNegative | None = Field(None, le=1e5, description="For a line that tracks by time.")
    time: Finite | None = Field(None, description="When it was read, in seconds since 1970. Default: on arrival.")


class Signals(BaseModel):
    """What the PLC should do. The defaults are the safe ones, for when the controller is silent."""

    run: bool = Field(False, description="The belt may run.")
    busy: bool = Field(False, description="A mark is being made, or is about to be: keep the belt's speed as it is.")
    reject: bool = Field(True, description="The part at the reject gate is not known to be marked.")
    stop_at: int | None = Field(None, description="On an indexed line, the encoder count at which to stop.")
    stop_in_mm: float | None = Field(None, description="How far the belt has yet to travel to that stop.")


class Health(BaseModel):
    """Whether a device or a process works, and if not, why."""

    ok: bool = True
    message: str = ""


class PartView(BaseModel):
    """A part on the belt, as the dashboard draws it. Its place is in the station frame."""

    job: str | None
    part_id: str | None
    x_mm: float
    y_mm: float
    length_mm: float
    state: str


class Status(BaseModel):
    """All that the controller tells the API about the line. A device that the line lacks has None for its health."""

    time: float = 0.0  #: when it was made, in seconds since 1970
    signals: Signals = Field(default_factory=Signals)
    marking: bool = False  #: the station has an order
    speed_mm_s: float | None = None
    allowed_ms: float | None = Field(None, description="From a part's last frame until its vectors are due.")
    belt: Health | None = None
    camera: Health | None = None
    station: Health = Field(default_factory=Health)
    parts: list[PartView] = Field(default_factory=list)
