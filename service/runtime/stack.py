"""The whole service on one machine: Redis, the API, the workers and the controller."""

from __future__ import annotations

import contextlib
import fcntl
import json
import logging
import os
import secrets
import socket
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import httpx
from redis import RedisError, ResponseError
from redis.exceptions import BusyLoadingError

from curvemark import InputError, load_line
from service.runtime import embedded_redis
from service.runtime.supervisor import Child, Supervisor
from service.storage.keys import Keys
from workers.jobs.connection import connect

_REDIS_PATIENCE_S = 10.0
_MOST_DEFAULT_WORKERS = 4  # each takes about 200 MB, and one keeps up with most lines

log = logging.getLogger("curvemark.serve")


@dataclass
class Stack:
    """A running service. Its owner must keep calling `tend`."""

    url: str
    _supervisor: Supervisor
    _pid_file: Path
    _env: dict[str, str]
    _pids: dict[str, int] | None = None

    def add(self, name: str, *arguments: str) -> None:
        """Run another `curvemark` command under the same supervisor. It outlives the service, as a device would."""
        self._supervisor.start(Child(name, _curvemark(*arguments), self._env), stop_last=True)

    def tend(self, seconds: float = 0.1) -> bool:
        """Wait a moment and restart what has died. False once a signal has asked it to stop."""
        running = self._supervisor.tend(seconds)
        if (pids := self._supervisor.pids()) != self._pids:
            with contextlib.suppress(OSError):
                self._pid_file.write_text(json.dumps(pids))
                self._pids = pids
        return running

    def wait_until_ready(self) -> bool:
        with httpx.Client(timeout=1, trust_env=False) as client:
            while self.tend():
                with contextlib.suppress(httpx.TransportError):
                    if client.get(f"{self.url}/readyz").is_success:
                        return True
        return False


@dataclass(frozen=True)
class Address:
    """Where the API listens, and the further names by which clients know it."""

    host: str
    port: int
    names: tuple[str, ...] = ()

    @property
    def exposed(self) -> bool:
        return self.host not in ("127.0.0.1", "localhost", "::1")

    def listen(self, data_dir: Path) -> socket.socket:
        if self.exposed and not Keys(data_dir).actors():
            raise InputError(
                "no_key", f"this API fires a laser, so on {self.host} it needs keys: see `curvemark keys add`"
            )
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            listener = socket.create_server((self.host, self.port), family=family, backlog=512)
        except OSError as error:
            raise InputError(
                "port_in_use", f"cannot listen on {self.host} port {self.port}: {error.strerror}"
            ) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
        return listener


@contextlib.contextmanager
def running(
    address: Address, data_dir: Path, line_file: Path | None, redis_url: str | None, workers: int | None
) -> Iterator[Stack]:
    load_line(line_file)  # a wrong file is refused before anything starts
    with owning(data_dir, "serve"), address.listen(data_dir) as listener, Supervisor() as supervisor:
        if redis_url is None:
            supervisor.start(Child("redis", embedded_redis.command(data_dir)))
            redis_url = embedded_redis.url(data_dir)
        wait_for_redis(redis_url, supervisor)

        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        # Not flags, which every user of the machine can see.
        env = {"CURVEMARK_REDIS_URL": redis_url, "CURVEMARK_API_URL": url, "CURVEMARK_API_KEY": secrets.token_hex(16)}
        names = ["--host", address.host, *(f"--allow-host={name}" for name in address.names)]
        where = ["--data-dir", str(data_dir), *(["--line", str(line_file)] if line_file else [])]
        # The supervisor owns the listening socket, so requests wait rather than fail while the API restarts.
        api = Child("api", _curvemark("api", *where, *names, "--fd", str(listener.fileno())), env, [listener.fileno()])
        supervisor.start(api)
        count = _default_workers() if workers is None else workers
        lanes = {f"worker {number + 1}": "scan" for number in range(count)} | ({"cad worker": "cad"} if count else {})
        supervisor.start(
            Child("controller", _curvemark("controller", *where), env),
            *(Child(name, _curvemark("worker", "--lane", lane), env) for name, lane in lanes.items()),
        )
        pid_file = data_dir / "pids.json"
        try:
            yield Stack(url, supervisor, pid_file, env)
        finally:
            pid_file.unlink(missing_ok=True)


@contextlib.contextmanager
def owning(data_dir: Path, role: str) -> Iterator[None]:
    """Make the data directory, and be the only process of this role in it."""
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        lock = (data_dir / f"{role}.lock").open("a")
    except OSError as error:
        raise InputError("bad_data_dir", f"cannot use {data_dir}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("bad_data_dir", f"another `curvemark {role}` is using {data_dir}") from None
        yield


def wait_for_redis(url: str, supervisor: Supervisor | None = None) -> None:
    """Wait until Redis answers, and warn if it would forget jobs."""
    deadline = time.monotonic() + _REDIS_PATIENCE_S
    with connect(url) as redis:
        while True:
            try:
                redis.ping()
                break
            except RedisError as error:
                if time.monotonic() > deadline and not isinstance(error, BusyLoadingError):
                    raise InputError("no_redis", f"Redis does not answer: {error}") from None
            if supervisor is None:
                time.sleep(0.1)
            elif not supervisor.tend(0.02):
                return
        with contextlib.suppress(ResponseError):  # a managed server may hide its settings
            settings = cast(dict[str, str], redis.config_get("append*"))
            if supervisor and (settings.get("appendonly"), settings.get("appendfsync")) != ("yes", "always"):
                log.warning("this Redis can forget a mark in a crash; set appendonly yes and appendfsync always")


def _curvemark(*arguments: str) -> list[str]:
    # -P keeps the working directory off the path, where another `service` could hide ours.
    return [sys.executable, "-P", "-m", "service", *arguments]


def _default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_DEFAULT_WORKERS)
