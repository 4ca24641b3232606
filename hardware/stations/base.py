"""What the controller asks of a station."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

from curvemark import Paths


@dataclass(frozen=True, eq=False)
class Order:
    """One part's vectors."""

    job_id: str
    part_id: str
    paths: Paths  #: field x and y, and the height of the surface there; mm


@dataclass(frozen=True)
class Receipt:
    outcome: Literal["marked", "delivered"]  #: a station that cannot confirm a mark says "delivered"
    detail: str = ""


class NotSent(Exception):
    """The station certainly did not fire. After any other exception it may have."""


class Station(Protocol):
    def mark(self, order: Order) -> Receipt:
        """Hand over the vectors, once. A station never retries by itself."""

    def close(self) -> None: ...
