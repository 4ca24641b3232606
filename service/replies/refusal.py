"""A request that the service turns down."""

from __future__ import annotations

from curvemark import CurvemarkError

RETRY_STATUSES = (429, 503)


class Refusal(CurvemarkError):
    """The reason why a request is turned down, with the HTTP `status` of the reply. No job is made or changed."""

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(code, message)
        self.status = status


def status_of(error: CurvemarkError) -> int:
    """The HTTP status for an error. The library's errors have none of their own, and are answered with 422."""
    return error.status if isinstance(error, Refusal) else 422


def is_passing(error: CurvemarkError) -> bool:
    """Whether the same request may succeed if it is sent again."""
    return status_of(error) in RETRY_STATUSES
