"""Turning whatever can go wrong with a PLC's request into an error code, since a PLC cannot catch an exception."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Callable

from redis import RedisError

from curvemark import CurvemarkError
from service.replies.error_codes import meaning

EXPECTED_ERRORS = (CurvemarkError, ValueError, RedisError, OSError, sqlite3.OperationalError)
ACCEPTED = 0  # in place of an error code's number

log = logging.getLogger("curvemark.fieldbus")


def attempt(action: Callable[[], None]) -> int:
    """Do what the PLC asks. Returns 0, or the number of the error code that says why it was not done."""
    try:
        action()
    except EXPECTED_ERRORS as error:
        log.warning("%s", error)
        return meaning(error_code(error)).number
    return ACCEPTED


def error_code(error: Exception) -> str:
    """The code for one of the `EXPECTED_ERRORS`."""
    if isinstance(error, CurvemarkError):
        return error.code
    if isinstance(error, ValueError):
        return "bad_request"
    if isinstance(error, RedisError):
        return "store_unavailable"
    return "disk_unavailable"
