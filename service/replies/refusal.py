"""A request that the service turns down."""

from __future__ import annotations

from curvemark import CurvemarkError


class Refusal(CurvemarkError):
    """With the HTTP status that says so."""

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(code, message)
        self.status = status
