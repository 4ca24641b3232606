"""The record of a job, which is the request for one mark on one part and what became of it."""

from __future__ import annotations

import hashlib
import json
import secrets
import time
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from curvemark.fileio.suffixes import MESH_SUFFIXES


class State(StrEnum):
    """How far a job has come, or how it ended."""

    QUEUED = "queued"
    SCANNING = "scanning"
    CORRECTING = "correcting"
    READY = "ready"
    MARKING = "marking"
    READING = "reading"  # the laser has fired, and the part is on its way to the line's code reader
    DONE = "done"
    REJECTED = "rejected"  # this part cannot be marked
    FAILED = "failed"  # the service or a device was at fault; the laser did not fire
    CANCELLED = "cancelled"
    UNCERTAIN = "uncertain"  # the station may have fired

    @property
    def ended(self) -> bool:
        return self not in WAITING and self not in (State.MARKING, State.READING)


#: The states of a job that has not yet been handed to the station.
WAITING = (State.QUEUED, State.SCANNING, State.CORRECTING, State.READY)

#: The kinds of binary data that are stored beside a job's record.
Attachment = Literal["vectors", "scan"]


class Problem(BaseModel):
    """Why a request or a job did not succeed."""

    code: str = Field(description="Stable, for programs.")
    message: str = Field(description="Names the cause, for people.")
    place: tuple[float, float, float] | None = Field(None, description="Station x, y, z in mm, if there is a place.")


class Decision(BaseModel):
    """What a person or a machine decided about a job."""

    action: Literal["cancelled", "found marked", "found unmarked"]
    by: str
    note: str = ""
    doubt: Problem | None = Field(None, description="Why it was uncertain.")


class CodeRead(BaseModel):
    """One code of a mark, and what the reader made of it."""

    marked: str
    read: str | None = Field(description="As the reader sent it. Null if it did not find this code.")


class ReadBack(BaseModel):
    """What the line's code reader found on a part."""

    verdict: Literal["good", "no_read", "wrong_read", "ambiguous_read", "no_code"]
    codes: list[CodeRead] = Field(default_factory=list)
    others: list[str] = Field(default_factory=list, description="What it read that is none of the mark's codes.")
    settled: Problem | None = Field(None, description="Why the job would have been uncertain without this read.")


class Requested(BaseModel):
    """What a request says about its mark. None leaves the choice to the line's product."""

    recipe: str | None
    surface: str | None
    fields: dict[str, str]


class Spec(BaseModel):
    """All that decides a job's vectors, fixed when it is accepted. Later uploads do not touch it."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    part_id: str
    recipe: str
    recipe_version: int
    surface: str  #: "camera", or the name of a file
    fields: dict[str, str]
    mark: bool  #: False if the job is to end once its vectors exist
    encoder: int | None = None  #: the encoder's count when the part was at the trigger
    triggered_at: float | None = None  #: when the part was at the trigger, in seconds since 1970 by the PLC's clock
    arrived_at: float | None = None  #: when the first request for the part reached the API, in seconds since 1970
    options: dict[str, Any]  #: the recipe's keys, as they were in that version
    values: dict[str, str] = Field(default_factory=dict)  #: the text of each placeholder: fields, dates, serials
    serial_count: int = 1  #: how many serials in a row it took from each counter; `values` has the first
    line: dict[str, Any]  #: the settings of line.toml that decide the vectors
    files: dict[str, str]  #: the SHA-256 of each file that the job uses, by the file's name
    enclosed: str | None = None  #: a hash of the files and options that came with the request
    requested_by: str = ""
    release: str = ""  #: the version of Curvemark that accepted the job
    line_settings: str = ""  #: the hash of the whole line.toml that the service ran with
    changeover: int | None = None  #: the number of the changeover whose product it is, if it is the line's product
    trial: bool = False  #: whether it tries a recipe out, so that its part is no product
    requested: Requested | None = None  #: what the request said, if the line's product or a trial has added to that

    @property
    def serials(self) -> dict[str, str]:
        """The serial that each of the recipe's counters issued to this part, or to the first part of this tray."""
        return {name: self.values[name] for name in self.options.get("counters", {})}

    @property
    def calibration(self) -> str:
        """A short hash of the line's settings. Jobs that share it were corrected with the same calibration."""
        return settings_hash(self.line)

    @property
    def slow(self) -> bool:
        """Whether the correction may take seconds, as it does for a CAD model or a relief."""
        is_model = self.surface.lower().endswith(MESH_SUFFIXES)
        is_relief = self.options.get("relief") is not None
        return is_model or is_relief

    @property
    def each_part(self) -> bool:
        """Whether the job is for a tray, of which each part gets the mark."""
        return bool(self.options.get("each_part"))

    @property
    def depth_bias(self) -> float:
        """How many mm too far away the camera reads this kind of part, because light enters its skin."""
        return float(self.options.get("depth_bias", 0.0))


class Job(BaseModel):
    """One part's request, and the record of what has happened to it."""

    id: str
    spec: Spec
    state: State
    times: dict[str, float]  #: when it last entered each state, in seconds since 1970 by Redis's clock
    attempts: int = 0  #: how often a worker has claimed it
    owner: str = ""  #: the worker or controller that has it now, or had it last
    error: Problem | None = None
    report: dict[str, Any] | None = None
    outcome: Literal["marked", "delivered"] | None = None
    receipt: str | None = None  #: what the station said
    decision: Decision | None = None
    scan_sha256: str | None = None
    frames: int | None = None  #: how many frames were fused into its scan
    belt_mm: float | None = None  #: the belt's position when the part is at the field's centre
    neighbours: tuple[str, ...] = ()  #: the jobs whose marked parts lay within the beam's reach when it was ordered
    pushed_off: Problem | None = None  #: why the gate did not let its part pass, although it had been marked
    read_back: ReadBack | None = None  #: None without a reader, or if it gave no result for this part
    unmarked_parts: list[dict[str, Any]] = Field(default_factory=list)  #: of a tray that had too few to mark

    @property
    def scanned(self) -> bool:
        return self.scan_sha256 is not None

    @property
    def parts(self) -> list[dict[str, Any]]:
        """An entry for each part of a tray, as in a report."""
        return list((self.report or {}).get("parts") or self.unmarked_parts)

    @property
    def latency_s(self) -> float | None:
        """The time from its scan, or from its request if it has no scan, until its vectors existed."""
        # A job that is not to be marked goes to `done` without ever being `ready`.
        corrected = self.times.get(State.READY) or self.times.get(State.DONE)
        if corrected is None:
            return None
        started = self.times.get("scanned", self.times["accepted"])
        return corrected - started

    @property
    def awaits_scan(self) -> bool:
        return self.spec.surface == "camera" and not self.scanned


def settings_hash(settings: Mapping[str, Any]) -> str:
    """Sixteen hex digits by which a record names the settings that it used."""
    text = json.dumps(settings, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def new_job_id() -> str:
    """Twenty hex digits that sort by time."""
    return job_id_prefix(time.time()) + secrets.token_hex(3)


def job_id_prefix(seconds: float) -> str:
    """How the id of a job that is accepted at this time begins. The ids of all earlier jobs sort before it."""
    microseconds = max(int(1e6 * seconds), 0)
    return f"{microseconds:014x}"
