"""A job: one part, one recipe, one mark at most."""

from __future__ import annotations

import hashlib
import json
import secrets
import time
from enum import StrEnum
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from curvemark import Paths
from curvemark.fileio.suffixes import MESH_SUFFIXES


class State(StrEnum):
    QUEUED = "queued"
    SCANNING = "scanning"
    CORRECTING = "correcting"
    READY = "ready"
    MARKING = "marking"
    DONE = "done"
    REJECTED = "rejected"  # this part cannot be marked
    FAILED = "failed"  # our fault or a device's; the laser did not fire
    CANCELLED = "cancelled"
    UNCERTAIN = "uncertain"  # the station may have fired

    @property
    def ended(self) -> bool:
        return self not in (State.QUEUED, State.SCANNING, State.CORRECTING, State.READY, State.MARKING)


WAITING = (State.QUEUED, State.SCANNING, State.CORRECTING, State.READY)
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


class Spec(BaseModel):
    """All that decides a job's vectors, fixed when it is accepted. Later uploads do not touch it."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    part_id: str
    recipe: str
    recipe_version: int
    surface: str
    fields: dict[str, str]
    mark: bool
    encoder: int | None = None  #: the count when the part was at the trigger
    options: dict[str, Any]  #: that version of the recipe
    values: dict[str, str] = Field(default_factory=dict)  #: the text of each placeholder: fields, dates, serials
    line: dict[str, Any]
    files: dict[str, str]  #: name to SHA-256
    enclosed: str | None = None  #: a hash of the files and options that came with the request
    requested_by: str = ""
    release: str = ""

    @property
    def serials(self) -> dict[str, str]:
        return {name: self.values[name] for name in self.options.get("counters", {})}

    @property
    def calibration(self) -> str:
        return hashlib.sha256(json.dumps(self.line, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def slow(self) -> bool:
        """Whether it may take seconds: a CAD model that is read and solved, or a relief."""
        return self.surface.lower().endswith(MESH_SUFFIXES) or self.options.get("relief") is not None

    @property
    def depth_bias(self) -> float:
        return float(self.options.get("depth_bias", 0.0))


class Job(BaseModel):
    id: str
    spec: Spec
    state: State
    times: dict[str, float]  #: when it last entered each state, in seconds since 1970 by Redis's clock
    attempts: int = 0
    owner: str = ""  #: the worker or controller that has it now, or had it last
    error: Problem | None = None
    report: dict[str, Any] | None = None
    outcome: Literal["marked", "delivered"] | None = None
    receipt: str | None = None  #: what the station said
    decision: Decision | None = None
    scan_sha256: str | None = None
    frames: int | None = None  #: fused into its scan
    belt_mm: float | None = None  #: the belt's position when the part is at the field's centre

    @property
    def scanned(self) -> bool:
        return self.scan_sha256 is not None

    @property
    def latency_s(self) -> float | None:
        """From its scan, or its request if it has none, until its vectors existed."""
        ready = self.times.get(State.READY) or self.times.get(State.DONE)
        return ready and ready - self.times.get("scanned", self.times["accepted"])

    @property
    def awaits_scan(self) -> bool:
        return self.spec.surface == "camera" and not self.scanned


def new_job_id() -> str:
    """Twenty hex digits that sort by time."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(3)}"


def pack(paths: Paths) -> bytes:
    """A mark on its part, little-endian: the number of starts and the starts as int64, then x, y, z as float64."""
    return (
        np.concatenate([[len(paths.starts)], paths.starts]).astype("<i8").tobytes()
        + paths.points.astype("<f8").tobytes()
    )


def unpack(data: bytes) -> Paths:
    count = int.from_bytes(data[:8], "little")
    starts, points = np.frombuffer(data, "<i8", count, 8), np.frombuffer(data, "<f8", offset=8 * (count + 1))
    return Paths(points.reshape(-1, 3).astype(float), starts.astype(np.int64))
