"""`probe`: a health check for containers. It imports nothing heavy."""

from __future__ import annotations

import socket
import sys

import click
import httpx
from redis import RedisError

from workers.jobs.connection import connect
from workers.jobs.presence import ProcessRegistry


@click.command()
@click.argument("target")
@click.option("--redis-url", envvar="CURVEMARK_REDIS_URL", default="", metavar="URL")
def probe(target: str, redis_url: str) -> None:
    """Exit 0 if TARGET is well: a URL, or `worker` or `controller` for one on this machine."""
    try:
        if target in ("worker", "controller"):
            well = any(
                name.startswith(f"{socket.gethostname()}.")
                for name in ProcessRegistry(connect(redis_url), target).alive()
            )
        else:
            well = httpx.get(target, timeout=3, trust_env=False).is_success
    except (httpx.HTTPError, RedisError) as error:
        sys.exit(f"{target}: {error}")
    if not well:
        sys.exit(f"{target} is not well")
