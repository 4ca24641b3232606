"""`probe`: a health check for containers. It imports nothing heavy."""

from __future__ import annotations

import socket
import sys

import click
import httpx
from redis import RedisError

from workers.jobs.connection import connect
from workers.jobs.presence import ProcessRegistry
from workers.jobs.tls_trust import verification_for

_PROCESS_KINDS = ("worker", "controller")
_HTTP_TIMEOUT_S = 3


@click.command()
@click.argument("target")
@click.option("--redis-url", envvar="CURVEMARK_REDIS_URL", default="", metavar="URL")
def probe(target: str, redis_url: str) -> None:
    """Exit 0 if TARGET is well: a URL, or `worker` or `controller` for one on this machine."""
    try:
        well = _is_alive_here(target, redis_url) if target in _PROCESS_KINDS else _answers(target)
    except (httpx.HTTPError, RedisError) as error:
        sys.exit(f"{target}: {error}")
    if not well:
        sys.exit(f"{target} is not well")


def _is_alive_here(kind: str, redis_url: str) -> bool:
    """Whether a process of this kind, on this machine, has a heartbeat. A process's name starts with its host's."""
    registry = ProcessRegistry(connect(redis_url), kind)
    host_prefix = f"{socket.gethostname()}."
    return any(name.startswith(host_prefix) for name in registry.alive())


def _answers(url: str) -> bool:
    """Whether a GET of the URL succeeds."""
    verify = verification_for(url)
    response = httpx.get(url, timeout=_HTTP_TIMEOUT_S, verify=verify, trust_env=False)
    return response.is_success
