"""All that the tracker and the fixture are told."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from curvemark.surfaces.scans.scan import Scan
from hardware.belt.base import Reading
from hardware.stations.base import Receipt
from workers.controller.packml import LineState
from workers.jobs.job import Problem, State


@dataclass(frozen=True)
class Tick:
    """Time has passed. The other events mostly bring facts, and a tick acts on them."""


@dataclass(frozen=True)
class BeltReported:
    reading: Reading


@dataclass(frozen=True)
class LineChanged:
    state: LineState


@dataclass(frozen=True, eq=False)
class Outline:
    """One part or one tray as a frame shows it from above, in the station frame."""

    x: float  #: the middle of its extent along the belt
    y: float
    length: float
    width: float
    crown_x: float  #: the middle of its top, which looks the same from either side and so shows its travel
    is_whole: bool = True  #: False if the frame's edge cuts it off along the belt
    scan: Scan | None = None  #: its points, which the tracker only passes on
    part_count: int | None = None  #: how many parts it holds, if it is a tray


@dataclass(frozen=True, eq=False)
class ViewTaken:
    """What one frame showed."""

    exposed: float
    outlines: tuple[Outline, ...]
    scan: Scan | None = None  #: of all of them, which a fixture passes on for a tray


@dataclass(frozen=True)
class CameraFailed:
    message: str


class Vertex(NamedTuple):
    """Where along x a mark's beam is on its part, with the part at the field's centre, and how long after the start."""

    seconds: float
    x: float


@dataclass(frozen=True)
class MarkProfile:
    """What the timing of a mark depends on."""

    extremes: tuple[Vertex, ...]  #: the vertices that lie farthest along x, either way, in each moment of the mark
    duration_s: float
    lean: float  #: the greatest share by which the beams have drawn together or apart at the mark's height

    def span(self, speed: float) -> tuple[float, float]:
        """The least and the greatest x that the beam reaches, if the part starts at the centre and moves on."""
        reached = [vertex.x + speed * vertex.seconds for vertex in self.extremes]
        return min(reached), max(reached)


class MarkedCode(NamedTuple):
    """One barcode of a mark."""

    kind: str  #: as a recipe names it
    text: str


@dataclass(frozen=True)
class JobChanged:
    """A job as it now stands. This comes for each new job, and again whenever its state changes."""

    id: str
    part_id: str
    state: State
    arrived: float  #: when its request first reached the service
    marks: bool = True  #: False if only its vectors are wanted
    is_scanned: bool = True  #: whether the camera gives its surface, rather than a file
    count: int | None = None  #: the encoder's count, latched at the trigger
    triggered: float | None = None  #: when its part was at the trigger, if the request says so
    at: tuple[float, float] = (0.0, 0.0)  #: where its recipe puts the mark, which chooses the part in a fixture
    profile: MarkProfile | None = None  #: on a belt, from the time that it is ready
    is_inherited: bool = False  #: whether it was there before this controller took the line
    marking_since: float | None = None  #: of an inherited job that an earlier controller gave to the station
    neighbours: tuple[str, ...] = ()  #: of such a job, those whose marked parts lay within the beam's reach
    each_part: bool = False  #: whether it is for a whole tray
    is_trial: bool = False  #: whether its part is to be pushed off even with a good mark
    codes: tuple[MarkedCode, ...] = ()  #: from the time that it is ready, but only on a line with a reader
    ends_in_code: bool = False  #: whether the last thing that the laser draws is known to be one of those


class Outcome(Enum):
    """What came of an order."""

    ACCEPTED = auto()  # the station gave a receipt
    UNKNOWN = auto()  # the station may have fired

    # After these the laser has certainly not fired.
    WITHHELD = auto()  # the controller did not send it, because the job or the line had changed, or Redis was away
    UNREACHABLE = auto()  # the head cannot reach the mark there
    TOO_LATE = auto()
    REFUSED = auto()  # the station is not ready


@dataclass(frozen=True)
class StationAnswered:
    """The end of the order that was last given."""

    outcome: Outcome
    problem: Problem | None = None
    receipt: Receipt | None = None
    duration_s: float = 0.0  #: of the mark as it was aimed
    span: tuple[float, float] = (0.0, 0.0)  #: the least and the greatest field x of the mirrors, as it was aimed
    fell_silent: bool = False  #: whether the outcome is unknown for want of an answer, with no fault reported


@dataclass(frozen=True)
class ReaderAnswered:
    """The end of the read that was last triggered."""

    lines: tuple[bytes, ...] = ()  #: its result, as it sent it
    fault: str = ""  #: why there is none


@dataclass(frozen=True)
class ReaderChecked:
    """Whether the reader answers, between its reads."""

    fault: str = ""


_DeviceEvent = ViewTaken | CameraFailed | StationAnswered | ReaderAnswered | ReaderChecked
Event = Tick | BeltReported | LineChanged | JobChanged | _DeviceEvent
