"""The whole service on one machine: Redis, the API, the workers and the controller."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import secrets
import socket
import ssl
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import httpx
from redis import Redis, RedisError, ResponseError
from redis.exceptions import AuthenticationError, BusyLoadingError, NoPermissionError

from curvemark import InputError, load_line
from service.runtime import embedded_redis
from service.runtime.exit_status import code_for
from service.runtime.listening import is_ipv6, listen
from service.runtime.supervisor import Child, Supervisor
from service.runtime.tls import Certificate, held_still
from service.runtime.unix import require_unix
from service.storage.keys import Keys
from workers.jobs.connection import connect
from workers.jobs.tls_trust import PINNED_VARIABLE

_REDIS_PATIENCE_S = 10.0
_MOST_DEFAULT_WORKERS = 4  # each takes about 200 MB, and one keeps up with most lines
_LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")
_LOOPBACK_FOR_WILDCARD = {"0.0.0.0": "127.0.0.1", "::": "::1"}

log = logging.getLogger("curvemark.serve")


@dataclass
class Stack:
    """A running service. Its owner must keep calling `tend`."""

    url: str  #: of the API, for a client on this machine
    _supervisor: Supervisor
    _pid_file: Path
    _env: dict[str, str]  #: tells a child where Redis and the API are
    _verify: ssl.SSLContext | bool  #: how httpx checks the API's certificate
    _written_pids: dict[str, int] | None = None

    def add(self, name: str, *arguments: str) -> None:
        """Run another `curvemark` command under the same supervisor. It outlives the service, as a device would."""
        child = Child(name, _curvemark_command(*arguments), self._env)
        self._supervisor.start(child, stop_last=True)

    def tend(self, seconds: float = 0.1) -> bool:
        """Wait a moment and restart what has died. Return False once a signal has asked for a stop."""
        keep_running = self._supervisor.tend(seconds)
        self._update_pid_file()
        return keep_running

    def wait_until_ready(self) -> bool:
        """Tend the service until the API says that it is ready. Return False if a stop is asked for first."""
        with httpx.Client(timeout=1, verify=self._verify, trust_env=False) as client:
            while self.tend():
                with contextlib.suppress(httpx.TransportError):
                    if client.get(f"{self.url}/readyz").is_success:
                        return True
        return False

    def _update_pid_file(self) -> None:
        """Write the children's process ids if they have changed. A write that fails is tried again the next time."""
        pids = self._supervisor.pids()
        if pids != self._written_pids:
            with contextlib.suppress(OSError):
                self._pid_file.write_text(json.dumps(pids))
                self._written_pids = pids


@dataclass(frozen=True)
class Address:
    """Where the API listens, the further names by which clients know it, and its certificate if it has TLS."""

    host: str
    port: int
    names: tuple[str, ...] = ()
    certificate: Certificate | None = None

    @property
    def exposed(self) -> bool:
        """Whether other machines may be able to connect."""
        return self.host not in _LOOPBACK_HOSTS

    def listen(self, data_dir: Path) -> socket.socket:
        """Open the listening socket. An exposed address is refused unless the service has an API key."""
        if self.exposed and not Keys(data_dir).actors():
            message = f"this API fires a laser, so on {self.host} it needs keys: see `curvemark keys add`"
            raise InputError("no_key", message)
        listener = listen("the API", self.host, self.port)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
        return listener


@contextlib.contextmanager
def running(
    address: Address, data_dir: Path, line_file: Path | None, redis_url: str | None, workers: int | None
) -> Iterator[Stack]:
    """Start every process of the service, and stop them all at the end.

    Without a `redis_url` the embedded Redis is started too. `workers` is the number of workers for scans.
    """
    load_line(line_file)  # a wrong file is refused before anything starts
    with (
        owning(data_dir, "serve"),
        address.listen(data_dir) as listener,
        held_still(address.certificate, data_dir) as certificate,
        Supervisor() as supervisor,
    ):
        address = replace(address, certificate=certificate)
        if redis_url is None:
            supervisor.start(embedded_redis.child(data_dir))
            redis_url = embedded_redis.url(data_dir)
        wait_for_redis(redis_url, supervisor)

        api_url = _local_url(listener, "http" if certificate is None else "https")
        # These go into the environment and not into flags, which every user of the machine can see.
        env = {
            "CURVEMARK_REDIS_URL": redis_url,
            "CURVEMARK_API_URL": api_url,
            "CURVEMARK_API_KEY": secrets.token_hex(16),
        }
        if certificate is not None:
            env[PINNED_VARIABLE] = str(certificate.file)
        file_flags = ["--data-dir", str(data_dir)]
        if line_file:
            file_flags += ["--line", str(line_file)]

        supervisor.start(_api_child(address, listener, file_flags, env))
        controller = Child("controller", _curvemark_command("controller", *file_flags), env)
        worker_count = _default_worker_count() if workers is None else workers
        supervisor.start(controller, *_worker_children(worker_count, env))

        pid_file = data_dir / "pids.json"
        verify = True if certificate is None else certificate.client_context()
        try:
            yield Stack(api_url, supervisor, pid_file, env, verify)
        finally:
            pid_file.unlink(missing_ok=True)


@contextlib.contextmanager
def owning(data_dir: Path, role: str) -> Iterator[None]:
    """Make the data directory, and be the only process of this role in it."""
    require_unix(role)
    import fcntl  # Windows has none, and `--help` imports this module there too

    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        lock = (data_dir / f"{role}.lock").open("a")
    except OSError as error:
        raise InputError(code_for(error, "bad_data_dir"), f"cannot use {data_dir}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:  # the other may be on its way out
            raise InputError("data_dir_in_use", f"another `curvemark {role}` is using {data_dir}") from None
        yield


def wait_for_redis(url: str, supervisor: Supervisor | None = None) -> None:
    """Wait until Redis answers. There is no time limit while it says that it is loading its data.

    A `supervisor` is tended meanwhile, and a request to stop it ends the wait. Only the process that has the
    supervisor warns of a Redis that would forget jobs.
    """
    deadline = time.monotonic() + _REDIS_PATIENCE_S
    with connect(url) as redis:
        while not _answers(redis, deadline):
            if supervisor is None:
                time.sleep(0.1)
            elif not supervisor.tend(0.02):
                return
        can_forget = _can_forget(redis)
        if can_forget and supervisor is not None:
            log.warning("this Redis can forget a mark in a crash; set appendonly yes and appendfsync always")


def _answers(redis: Redis, deadline: float) -> bool:
    """Whether Redis answers a ping. Past the deadline a failure is an error, unless Redis is still loading."""
    try:
        redis.ping()
    except RedisError as error:
        if _refuses_url(error):
            raise InputError("bad_option", f"Redis refuses the URL's user, password or database: {error}") from None
        is_loading = isinstance(error, BusyLoadingError)
        if time.monotonic() > deadline and not is_loading:
            raise InputError("no_redis", f"Redis does not answer: {error}") from None
        return False
    return True


def _refuses_url(error: RedisError) -> bool:
    """Whether Redis is there and turns this client away, which no wait will mend."""
    return isinstance(error, AuthenticationError | NoPermissionError) or "DB index" in str(error)


def _can_forget(redis: Redis) -> bool:
    """Whether Redis's settings show that it acknowledges a write before the write is on the disk."""
    try:
        settings = cast(dict[str, str], redis.config_get("append*"))
    except ResponseError:  # a managed server may hide its settings
        return False
    syncs_every_write = settings.get("appendonly") == "yes" and settings.get("appendfsync") == "always"
    return not syncs_every_write


def _local_url(listener: socket.socket, scheme: str) -> str:
    """The URL at which a process on this machine reaches the listening socket."""
    host, port = listener.getsockname()[:2]
    host = _LOOPBACK_FOR_WILDCARD.get(host, host)
    if is_ipv6(host):
        return f"{scheme}://[{host}]:{port}"
    return f"{scheme}://{host}:{port}"


def _api_child(address: Address, listener: socket.socket, file_flags: list[str], env: dict[str, str]) -> Child:
    """The API inherits the supervisor's listening socket, so that requests wait rather than fail while it restarts."""
    descriptor = listener.fileno()
    name_flags = [f"--allow-host={name}" for name in address.names]
    command = _curvemark_command("api", *file_flags, "--host", address.host, *name_flags, "--fd", str(descriptor))
    if address.certificate is not None:
        command += ["--tls-cert", str(address.certificate.file), "--tls-key", str(address.certificate.key_file)]
    return Child("api", command, env, pass_fds=[descriptor])


def _worker_children(count: int, env: dict[str, str]) -> list[Child]:
    """`count` workers for scans and one for CAD models and reliefs, or none at all if `count` is 0."""
    if count == 0:
        return []
    scan_command = _curvemark_command("worker", "--lane", "scan")
    cad_command = _curvemark_command("worker", "--lane", "cad")
    scan_workers = [Child(f"worker {number}", scan_command, env) for number in range(1, count + 1)]
    return [*scan_workers, Child("cad worker", cad_command, env)]


def _curvemark_command(*arguments: str) -> list[str]:
    """The command line that runs `curvemark` with this interpreter."""
    # -P keeps the working directory off the path, where another `service` could hide ours.
    return [sys.executable, "-P", "-m", "service", *arguments]


def _default_worker_count() -> int:
    """One worker for each core that this process may use, up to a limit."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), _MOST_DEFAULT_WORKERS)
    return min(os.cpu_count() or 1, _MOST_DEFAULT_WORKERS)
