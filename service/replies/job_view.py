"""A job as clients see it, in replies and in callbacks."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, Field

from service.replies.error_codes import meaning
from workers.jobs.job import Decision, Job, Problem, ReadBack, State


class Explained(Problem):
    """Why a job did not succeed, with what its code means."""

    number: int = Field(description="The code as a number, for PLCs.")
    title: str
    advice: str = Field(description="What to do about it.")

    @classmethod
    def of(cls, problem: Problem) -> Explained:
        number, title, advice = meaning(problem.code)
        return cls(**dict(problem), number=number, title=title, advice=advice)


class JobView(BaseModel):
    """A job: what was asked for, how far it has come, and its result."""

    id: str
    state: State
    part_id: str
    recipe: str
    recipe_version: int = Field(description="Zero if no stored recipe was used.")
    surface: str
    fields: dict[str, str]
    values: dict[str, str] = Field(description="The text of each placeholder: fields, dates and serials.")
    serials: dict[str, str] = Field(description="For a tray, the first of those that it took.")
    mark: bool
    requested_by: str
    files: dict[str, str] = Field(description="The SHA-256 of each input.")
    scan_sha256: str | None
    calibration: str = Field(description="A hash of the line's geometry, which the job's record holds in full.")
    line_settings: str = Field(description="A hash of the line.toml in use. /v1/settings/HASH has its keys.")
    changeover: int | None = Field(description="The number of the changeover whose product it is, if it is one.")
    trial: bool = Field(description="It tried a recipe out, and its part is no product.")
    times: dict[str, float] = Field(description="When it was accepted and entered each state; seconds since 1970.")
    attempts: int
    error: Explained | None
    outcome: Literal["marked", "delivered"] | None = Field(description="`delivered` if the station cannot confirm.")
    receipt: str | None = Field(description="What the station said. For a drop folder, the file's name.")
    decision: Decision | None = Field(description="Who cancelled or resolved it.")
    frames: int | None = Field(description="How many camera frames were fused into its scan.")
    belt_mm: float | None = Field(description="The belt's position when the part is at the field's centre.")
    pushed_off: Explained | None = Field(description="Why the gate did not let its part pass once it was marked.")
    read_back: ReadBack | None = Field(description="What the line's code reader found, if it gave a result.")
    report: dict[str, Any] | None
    parts: list[dict[str, Any]] = Field(description="With `each_part`, each part's serials, place, figures or reason.")

    @classmethod
    def of(cls, job: Job) -> JobView:
        """Flatten a job and its spec into one record. Their fields that this class does not declare are left out."""
        error = Explained.of(job.error) if job.error else None
        return cls.model_validate(
            {
                **dict(job),
                **dict(job.spec),
                "error": error,
                "pushed_off": Explained.of(job.pushed_off) if job.pushed_off else None,
                "parts": job.parts,
                "serials": job.spec.serials,
                "calibration": job.spec.calibration,
            }
        )
