"""What passes between the controller and the API many times a second. It is published, never stored."""

from __future__ import annotations

from pydantic import BaseModel, Field

from curvemark.config.settings import Finite, NonNegative, Settings
from workers.controller.signals import Outlook

STALE_S = 1.0  # once its latest status is this old, the controller counts as silent


class BeltReport(Settings):
    """The belt's count or speed, as the PLC reports it."""

    encoder: int | None = Field(None, ge=-(2**31), lt=2**32, description="A 32-bit count that may wrap.")
    speed_mm_s: NonNegative | None = Field(None, le=1e5, description="For a line that tracks by time.")
    time: Finite | None = Field(None, description="When it was read, in seconds since 1970. Default: on arrival.")


class PassedReport(BaseModel):
    """A belt report on its way from the API to the controller."""

    report: BeltReport
    arrived: float  #: at the API, in seconds since 1970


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


class CameraFix(BaseModel):
    """Where the count and the camera together put the part that is nearest the camera, while the belt is steady."""

    place_mm: float = Field(description="The count in mm, without conveyor.latency_ms, less the part's station x.")
    speed_mm_s: float


class Status(BaseModel):
    """All that the controller tells the API about the line. A device that the line lacks has None for its health."""

    time: float = 0.0  #: when it was made, in seconds since 1970
    line_settings: str = ""  #: the hash of the controller's line.toml
    outlook: Outlook = Field(default_factory=Outlook)
    marking: bool = False  #: the station has an order
    speed_mm_s: float | None = None
    allowed_ms: float | None = Field(None, description="From a part's last frame until its vectors are due.")
    belt: Health | None = None
    camera: Health | None = None
    station: Health = Field(default_factory=Health)
    reader: Health | None = None
    parts: list[PartView] = Field(default_factory=list)
    camera_fix: CameraFix | None = None
