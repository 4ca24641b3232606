"""What the doctor says about one part of the line."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warn"  # the line can run, but someone should look
    FAULT = "FAULT"
    UNTRIED = "-"


@dataclass(frozen=True)
class Finding:
    subject: str
    verdict: Verdict
    found: str  #: what was found, or what is wrong
    remedy: str = ""  #: what to do
