"""Whether Redis answers, and would keep what it is told."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import cast

from redis import AuthenticationError, Redis, RedisError, ResponseError

from curvemark import CurvemarkError
from service.doctor.finding import Finding, Verdict
from service.runtime import embedded_redis
from workers.jobs.connection import connect

_SUBJECT = "Redis"
_START_PATIENCE_S = 10.0
_POLL_S = 0.05
_NEEDED_SETTINGS = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}


def answers(redis: Redis) -> bool:
    try:
        redis.ping()
    except RedisError:
        return False
    return True


def examine_running(redis: Redis) -> Finding:
    """A server that should be running. This writes nothing to it."""
    try:
        is_replica = cast(dict[str, object], redis.info("replication"))["role"] != "master"
        wrong_settings = _wrong_settings(redis)
    except AuthenticationError as error:
        remedy = "give the password in --redis-url, as redis://:PASSWORD@HOST"
        return Finding(_SUBJECT, Verdict.FAULT, f"it refuses the login: {error}", remedy)
    except RedisError as error:
        return Finding(_SUBJECT, Verdict.FAULT, f"it does not answer: {error}", "start it, or correct --redis-url")
    if is_replica:
        return Finding(_SUBJECT, Verdict.FAULT, "it is a replica, and takes no writes", "give the primary's URL")
    if wrong_settings:
        problem = "it can forget that a part was marked, and the part could then be marked twice"
        return Finding(_SUBJECT, Verdict.FAULT, problem, f"set {' and '.join(wrong_settings)} in redis.conf")
    if wrong_settings is None:
        needed = ", ".join(f"{name} {value}" for name, value in _NEEDED_SETTINGS.items())
        return Finding(_SUBJECT, Verdict.WARNING, "it answers, but hides its settings", f"see that it has {needed}")
    return Finding(_SUBJECT, Verdict.OK, "it answers, and syncs every write to its disk")


def examine_embedded(data_dir: Path) -> Finding:
    """The embedded server of a service that is stopped. It is started on an empty folder, so no data is touched."""
    nearest = next(folder for folder in (data_dir, *data_dir.absolute().parents) if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        remedy = "run as the service's user, or give another --data-dir"
        return Finding(_SUBJECT, Verdict.FAULT, f"{nearest} is no folder that this user can write to", remedy)
    try:
        with tempfile.TemporaryDirectory() as folder:
            _start_and_stop(Path(folder))
    except (CurvemarkError, OSError) as error:
        remedy = "install Redis, and give --redis-url"
        return Finding(_SUBJECT, Verdict.FAULT, f"the embedded server does not start: {error}", remedy)
    return _examine_files(data_dir)


def _examine_files(data_dir: Path) -> Finding:
    try:
        is_torn = embedded_redis.needs_repair(data_dir)
    except CurvemarkError as error:
        problem, _, remedy = error.message.partition(". Nothing was changed. ")
        return Finding(_SUBJECT, Verdict.FAULT, problem, remedy)
    except OSError as error:
        return Finding(_SUBJECT, Verdict.FAULT, f"its files cannot be read: {error}", "run as the service's user")
    if is_torn:
        problem = "its files end in an unfinished write, as after a power cut"
        return Finding(_SUBJECT, Verdict.WARNING, problem, "start the service, which repairs that")
    return Finding(_SUBJECT, Verdict.OK, "the embedded server starts on this machine")


def _wrong_settings(redis: Redis) -> list[str] | None:
    """The lines that redis.conf lacks. None for a managed server that hides its settings."""
    try:
        found = {name: cast(dict[str, str], redis.config_get(name)).get(name) for name in _NEEDED_SETTINGS}
    except ResponseError:
        return None
    return [f"{name} {value}" for name, value in _NEEDED_SETTINGS.items() if found[name] != value]


def _start_and_stop(data_dir: Path) -> None:
    deadline = time.monotonic() + _START_PATIENCE_S
    command = embedded_redis.command(data_dir)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server, connect(embedded_redis.url(data_dir)) as redis:
        try:
            while not answers(redis):
                if server.poll() is not None:
                    raise OSError(f"it exits with status {server.returncode}")
                if time.monotonic() > deadline:
                    raise TimeoutError(f"it is silent for {_START_PATIENCE_S:g} s")
                time.sleep(_POLL_S)
        finally:
            server.kill()
