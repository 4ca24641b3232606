"""Connections to Redis and to the API."""

from __future__ import annotations

import os

import httpx
from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from curvemark import InputError

PREFIX = "curvemark:"  # starts the name of every Redis key and channel
_CONNECT_TIMEOUT_S = 2.0


def connect(url: str, timeout: float | None = 5.0) -> Redis:
    """A Redis client that never repeats a command by itself, because a write that timed out may have happened."""
    no_retries = Retry(NoBackoff(), retries=0)
    try:
        return Redis.from_url(url, socket_timeout=timeout, socket_connect_timeout=_CONNECT_TIMEOUT_S, retry=no_retries)
    except ValueError as error:
        raise InputError("bad_option", f"the Redis URL is wrong: {error}") from None


def api_headers() -> dict[str, str]:
    """The headers for a request to the API. They carry the key in CURVEMARK_API_KEY, if that is set."""
    key = os.environ.get("CURVEMARK_API_KEY")
    return {"Authorization": f"Bearer {key}"} if key else {}


def api_client(url: str, timeout: float) -> httpx.Client:
    """A client of the service's own API."""
    return httpx.Client(base_url=url, timeout=timeout, headers=api_headers(), trust_env=False)
