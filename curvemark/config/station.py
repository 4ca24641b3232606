"""The [station] section of line.toml: the laser's marking program or board, and how vectors reach it."""

from __future__ import annotations

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from curvemark.config.pen import PEN_KEYS
from curvemark.config.rtc import Rtc
from curvemark.config.settings import NonNegative, Positive, Settings

_REQUIRED_KEYS = {  # by the station's kind
    "http": ("url",),
    "lightburn": ("host", "port"),
    "rtc": ("rtc",),
    "samlight": ("host", "port"),
    "tcp": ("host", "port", "start"),
}
_ONLY_FORMAT = {"samlight": "dxf", "lightburn": "lbrn2"}  # LightBurn would centre a drawing in any other
_FLAT_FORMATS = ("svg", "lbrn2")
_LIGHTBURN_DEFAULTS = {"format": "lbrn2", "port": 19840}

#: The last of SAMLight's pens that a mark may overwrite. This keeps clear of those that it uses for itself.
LAST_SPARE_PEN = 250


def _valid_regex(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"must be a regular expression ({error})") from None
    return pattern


Regex = Annotated[str, AfterValidator(_valid_regex)]


class Command(Settings):
    """One line of text for a TCP station, and what its reply must be."""

    send: str = Field(pattern=r"^[^\r\n]+$")  #: the line, in which {file}, {job} and {part} are filled in
    expect: Regex = ""  #: what the reply must match
    lines: Annotated[int, Field(ge=0, le=20)] = 1  #: how many lines the reply has


class Station(Settings):
    """The laser's marking program or board, which takes the vectors."""

    # For every kind of station.
    kind: Literal["folder", "http", "samlight", "tcp", "bjjcz", "lightburn", "rtc"] = "folder"
    format: Literal["dxf", "galvo", "galvo20", "gcode", "svg", "lbrn2"] = "dxf"
    with_z: bool = False  #: whether the vectors include the surface's height
    timeout_s: Positive = 30.0  #: the longest that a whole mark may take
    lead_ms: NonNegative = 100.0  #: the time from handing over the vectors until the station can start
    tracks_belt: bool = False  #: whether the station adds the belt's travel to the vectors itself
    starts_on: Literal["count", "time"] = "count"  #: what starts an HTTP station that tracks the belt
    answer_ms: NonNegative = 150.0  #: how long after the end of a mark its confirmation may take
    knows_layers: bool = False  #: whether it draws each layer of a DXF or an SVG with the pen that it is named for

    # For a station that reads the vectors from a file.
    folder: str = Field("outbox", min_length=1)  #: a relative path starts at the service's data directory
    remote_folder: str = Field("", pattern=r"^[^\r\n]*$")  #: the same folder as the marking PC names it

    # For a folder station on a conveyor, where a part waits until the marking program has finished with it.
    done_sign: Literal["removed", "file", "none"] = "removed"  #: it removes our file, writes its own, or does neither
    done_suffix: str = Field(".done", pattern=r"^(\.[A-Za-z0-9_-]+)+$")  #: its own file is JOB_PART with this suffix
    done_wait_s: NonNegative = 0.0  #: a further wait, after the sign or else after the mark's modelled time

    # For an HTTP station.
    url: str = ""
    confirms: bool = False  #: whether it answers only once it has marked

    # For SAMLight, LightBurn and TCP stations.
    host: str = ""
    port: Annotated[int, Field(ge=0, le=65535)] = 0
    encoding: Literal["utf-8", "cp1252", "ascii"] = "utf-8"
    busy_at_once: bool = False  #: whether, once it has answered the start, it says "finished" only after the mark

    # For SAMLight.
    first_spare_pen: Annotated[int, Field(ge=2, le=LAST_SPARE_PEN)] = 201  #: recipes' pens overwrite those from here on

    # For LightBurn.
    reply_port: Annotated[int, Field(ge=1, le=65535)] = 19841  #: the UDP port of this machine to which it answers

    # For a TCP station.
    load: tuple[Command, ...] = ()  #: the commands that load the vectors
    start: tuple[Command, ...] = ()  #: the commands that start the mark
    finished: Command | None = None  #: this is asked again and again until its reply is as expected
    failure: Regex = "^ERROR"  #: a reply whose first line matches this reports a failure

    # For a BJJCZ board.
    cor_file: str = ""  #: the lens's correction file
    source: Literal["fiber", "co2"] = "fiber"  #: the kind of laser, also for SAMLight

    # For a BJJCZ board or a SCANLAB card.
    swap_xy: bool = False
    flip: tuple[bool, bool] = (False, False)  #: whether to mirror each of the board's axes, after any swap

    # For a SCANLAB card.
    rtc: Rtc | None = None

    @property
    def can_fly(self) -> bool:
        """Whether it starts a mark by itself, on a count or at a time. The others start when a command reaches them."""
        return self.kind in ("http", "rtc")

    @property
    def can_start_on_count(self) -> bool:
        return self.kind == "rtc" or (self.kind == "http" and self.starts_on == "count")

    @property
    def pen_keys(self) -> frozenset[str] | None:
        """The keys of a pen that the driver itself sends. None if it leaves the pens to the vectors' format."""
        if self.kind == "rtc" and self.rtc is not None:
            return self.rtc.pen_keys
        if self.kind == "bjjcz":
            return PEN_KEYS if self.source == "fiber" else PEN_KEYS - {"pulse_width_ns"}
        if self.kind == "samlight":
            return PEN_KEYS - {"pulse_width_ns", "even_dose"}
        return None

    @model_validator(mode="before")
    @classmethod
    def _lightburn_has_its_own_defaults(cls, values: object) -> object:
        if isinstance(values, dict) and values.get("kind") == "lightburn":
            return _LIGHTBURN_DEFAULTS | values
        return values

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        required = _REQUIRED_KEYS.get(self.kind, ())
        missing = [key for key in required if not getattr(self, key)]
        if missing:
            raise ValueError(f"a {self.kind} station needs {' and '.join(missing)}")
        if self.kind == "http" and not self.url.startswith(("http://", "https://")):
            raise ValueError("url must start with http:// or https://")
        if self.done_sign == "none" and not self.done_wait_s:
            raise ValueError('done_sign "none" needs done_wait_s, the longest that the program takes to begin a mark')
        if self.done_suffix.lower() == f".{self.format}":
            raise ValueError("done_suffix must differ from the suffix of the vectors")
        if self.kind == "lightburn" and self.busy_at_once:
            raise ValueError("busy_at_once is not for LightBurn, whose replies do not say which command they answer")

        takes_format = self.format == _ONLY_FORMAT.get(self.kind, self.format)
        takes_z = self.format not in _FLAT_FORMATS and self.kind != "bjjcz"
        z_is_refused = self.with_z and not takes_z
        if not takes_format or z_is_refused:
            vectors = f"{self.format} with z" if self.with_z else self.format
            raise ValueError(f"a {self.kind} station cannot take {vectors}")
        return self
