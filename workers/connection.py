"""Connections to Redis."""

from __future__ import annotations

from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from curvemark import InputError


def connect(url: str, timeout: float | None = 5.0) -> Redis:
    """A client that never repeats a command by itself: a write that timed out may have happened."""
    try:
        return Redis.from_url(url, socket_timeout=timeout, socket_connect_timeout=2.0, retry=Retry(NoBackoff(), 0))
    except ValueError as error:
        raise InputError("bad_option", f"the Redis URL is wrong: {error}") from None
