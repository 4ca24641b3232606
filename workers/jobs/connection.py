"""Connections to Redis and to the API."""

from __future__ import annotations

import os
import socket
from urllib.parse import parse_qs, urlsplit

import httpx
from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from curvemark import InputError
from workers.jobs.tls_trust import verification_for

PREFIX = "curvemark:"  # starts the name of every Redis key and channel
_CONNECT_TIMEOUT_S = 2.0

# These options of a URL change the types of Redis's replies. Each may have only the values that leave them as they are.
_HARMLESS_VALUES = {
    "protocol": ("2",),
    "legacy_responses": ("1", "true", "yes"),
    "decode_responses": (),  # redis-py takes even "false" for true
}


def connect(url: str, timeout: float | None = 5.0) -> Redis:
    """A Redis client that never repeats a command by itself, because a write that timed out may have happened."""
    no_retries = Retry(NoBackoff(), retries=0)
    try:
        _check_url(url)
        redis = Redis.from_url(url, socket_timeout=timeout, socket_connect_timeout=_CONNECT_TIMEOUT_S, retry=no_retries)
        pool = redis.connection_pool
        pool.connection_class(**pool.connection_kwargs)  # this opens no socket, but refuses an unknown option
    except (ValueError, TypeError) as error:
        raise InputError("bad_option", f"the Redis URL is wrong: {error}") from None
    return redis


def _check_url(url: str) -> None:
    """Raise ValueError for what redis-py would accept now and fail on later."""
    parts = urlsplit(url)
    if parts.scheme == "unix" and not hasattr(socket, "AF_UNIX"):
        raise ValueError("the embedded Redis and unix:// need Unix; give --redis-url redis://HOST:PORT")
    for option, (value, *_) in parse_qs(parts.query).items():
        if option in _HARMLESS_VALUES and value.lower() not in _HARMLESS_VALUES[option]:
            raise ValueError(f"{option}={value} changes the form of Redis's replies; leave it out")


def api_headers() -> dict[str, str]:
    """The headers for a request to the API. They carry the key in CURVEMARK_API_KEY, if that is set."""
    key = os.environ.get("CURVEMARK_API_KEY")
    return {"Authorization": f"Bearer {key}"} if key else {}


def api_client(url: str, timeout: float) -> httpx.Client:
    """A client of the service's own API. Over TLS it trusts what the environment says."""
    verify = verification_for(url)
    return httpx.Client(base_url=url, timeout=timeout, headers=api_headers(), verify=verify, trust_env=False)
