"""The [station] section of line.toml: where vectors go."""

from __future__ import annotations

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from curvemark.config.settings import NonNegative, Positive, Settings


def _compiles(pattern: str) -> str:
    try:
        return re.compile(pattern).pattern
    except re.error as error:
        raise ValueError(f"must be a regular expression ({error})") from None


Regex = Annotated[str, AfterValidator(_compiles)]


class Command(Settings):
    """One line for a station that takes text, and what its reply must be."""

    send: str = Field(pattern=r"^[^\r\n]+$")  #: may hold {file}, {job} and {part}
    expect: Regex = ""
    lines: Annotated[int, Field(ge=0, le=20)] = 1  #: in the reply


class Station(Settings):
    """Where vectors go."""

    kind: Literal["folder", "http", "samlight", "tcp", "bjjcz"] = "folder"
    format: Literal["dxf", "galvo", "galvo20", "gcode", "svg"] = "dxf"
    with_z: bool = False
    timeout_s: Positive = 30.0  #: for a whole mark
    lead_ms: NonNegative = 100.0  #: from handing over the vectors until the station can start
    tracks_belt: bool = False  #: it adds the belt's travel to the vectors itself

    folder: str = Field("outbox", min_length=1)  #: a relative path starts at the service's data directory
    remote_folder: str = Field("", pattern=r"^[^\r\n]*$")  #: the same folder as the marking PC names it
    url: str = ""
    confirms: bool = False  #: an HTTP station answers only once it has marked
    host: str = ""
    port: Annotated[int, Field(ge=0, le=65535)] = 0
    encoding: Literal["utf-8", "cp1252", "ascii"] = "utf-8"
    load: tuple[Command, ...] = ()
    start: tuple[Command, ...] = ()
    finished: Command | None = None  #: asked again and again until its reply is as expected
    failure: Regex = "^ERROR"

    cor_file: str = ""
    source: Literal["fiber", "co2"] = "fiber"
    swap_xy: bool = False
    flip: tuple[bool, bool] = (False, False)

    @model_validator(mode="after")
    def _has_what_its_kind_needs(self) -> Self:
        needs = {"http": ["url"], "samlight": ["host", "port"], "tcp": ["host", "port", "start"]}
        if absent := [key for key in needs.get(self.kind, []) if not getattr(self, key)]:
            raise ValueError(f"a {self.kind} station needs {' and '.join(absent)}")
        if self.kind == "http" and not self.url.startswith(("http://", "https://")):
            raise ValueError("url must start with http:// or https://")
        if (self.kind == "samlight" and self.format != "dxf") or (
            self.with_z and (self.format == "svg" or self.kind == "bjjcz")
        ):
            raise ValueError(f"a {self.kind} station cannot take {self.format}{' with z' * self.with_z}")
        return self
