"""The [retention] and [[callbacks]] sections of line.toml: how long results are kept, and where they are sent."""

from __future__ import annotations

from pydantic import Field

from curvemark.config.settings import Positive, Settings


class Retention(Settings):
    """For how many days the service keeps what it has stored, and how much of it."""

    records_days: Positive = 365.0  #: for finished jobs and the audit trail
    inputs_days: Positive = 7.0  #: for scans, vectors and replaced files, which `replay` and pictures need
    max_gb: Positive | None = None  #: beyond this size of the data, the oldest of those inputs go early


class Callback(Settings):
    """An address to which each job's result is posted."""

    url: str = Field(pattern=r"^https?://[^\s/]+")
    secret_env: str = Field(min_length=1)  #: the environment variable that holds the signing secret
