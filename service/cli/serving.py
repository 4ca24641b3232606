"""`serve`, and the processes that it is made of."""

from __future__ import annotations

import gc
import signal
import socket
from pathlib import Path

import click

import curvemark
from service.cli.flags import address_flags, api_url_flag, data_dir_flag, line_flag, redis_url_flag
from service.fieldbus.opcua.installed import require_asyncua
from service.runtime import embedded_redis, stack
from service.runtime.exit_status import UNAVAILABLE
from service.runtime.listening import listen
from service.runtime.logs import log_as
from service.runtime.tls import load_certificate
from service.runtime.unix import require_unix
from workers.jobs.tls_trust import require_trusted


@click.command()
@address_flags
@data_dir_flag
@line_flag
@redis_url_flag
@click.option("--workers", type=click.IntRange(0), help="How many workers take scans. Default: one a core, up to four.")
def serve(
    host: str,
    port: int,
    names: tuple[str, ...],
    tls_cert: Path | None,
    tls_key: Path | None,
    data_dir: Path,
    line_file: Path | None,
    redis_url: str | None,
    workers: int | None,
) -> None:
    """Run the whole service on this machine, until Ctrl-C."""
    log_as("serve")
    address = stack.Address(host, port, names, load_certificate(tls_cert, tls_key))
    with stack.running(address, data_dir, line_file, redis_url, workers) as service:
        click.echo(f"starting at {service.url}")
        if service.wait_until_ready():
            click.echo(f"ready at {service.url}: the dashboard is there, and the API is described at /docs")
        while service.tend():
            pass


@click.command()
@redis_url_flag
@data_dir_flag
@api_url_flag
@click.option(
    "--job-timeout",
    type=click.FloatRange(0, min_open=True),
    default=60.0,
    show_default=True,
    envvar="CURVEMARK_JOB_TIMEOUT",
    help="Seconds after which a job is taken to hang, and the worker ends.",
)
@click.option(
    "--lane",
    "lanes",
    type=click.Choice(["scan", "cad"]),
    multiple=True,
    default=["scan", "cad"],
    help="Take only scanned parts, or only CAD models and reliefs. Default: both, scans first.",
)
def worker(redis_url: str | None, data_dir: Path, api_url: str, job_timeout: float, lanes: tuple[str, ...]) -> None:
    """Correct jobs on one core. --data-dir only finds the embedded Redis."""
    require_unix("worker")
    from workers.correction.worker import work

    log_as("worker")
    require_trusted(api_url)
    redis_url = _find_redis(redis_url, data_dir)
    work(redis_url, api_url, job_timeout, lanes)


@click.command()
@address_flags
@data_dir_flag
@line_flag
@redis_url_flag
@click.option("--fd", type=int, hidden=True, help="A socket that already listens.")
def api(
    host: str,
    port: int,
    names: tuple[str, ...],
    tls_cert: Path | None,
    tls_key: Path | None,
    data_dir: Path,
    line_file: Path | None,
    redis_url: str | None,
    fd: int | None,
) -> None:
    """Run the HTTP API alone."""
    require_unix("api")
    import uvicorn

    from service.api.app import create_app
    from service.previews.process import SubprocessPreviewer
    from service.runtime.bootstrap import Services

    log_as("api")
    line = curvemark.load_line(line_file)
    address = stack.Address(host, port, names, load_certificate(tls_cert, tls_key))
    with stack.owning(data_dir, "api"), _listening_socket(address, data_dir, fd) as listener:
        _check_fieldbus_servers(line, data_dir)
        redis_url = _find_redis(redis_url, data_dir)
        services = Services(redis_url, data_dir, line, address.exposed, SubprocessPreviewer)
        app = create_app(services, address.names)
        _load_dxf_writer()
        services.lister.start_child()
        gc.freeze()  # what has been made so far lasts as long as the process, so the collector may skip it

        config = uvicorn.Config(
            app, log_config=None, access_log=False, timeout_graceful_shutdown=2, timeout_keep_alive=75
        )
        if address.certificate is not None:
            config.load()  # which would otherwise come later, and replace the context
            config.ssl = address.certificate.server_context()
            address.certificate.watch()
        server = uvicorn.Server(config)
        server.run([listener])
        if not server.started:  # the settings were checked above, so the cause may pass
            raise curvemark.InputError(UNAVAILABLE, "the API did not start; its message is above")


@click.command()
@data_dir_flag
@line_flag
@redis_url_flag
@api_url_flag
def controller(data_dir: Path, line_file: Path | None, redis_url: str | None, api_url: str) -> None:
    """Run the line controller alone. A second one stands by."""
    from workers.controller.shell.process import ControllerProcess

    log_as("controller")
    require_trusted(api_url)
    line = curvemark.load_line(line_file)
    redis_url = _find_redis(redis_url, data_dir)
    process = ControllerProcess(line, redis_url, api_url, data_dir)
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, lambda *_: process.stop.set())
    process.run()


def _check_fieldbus_servers(line: curvemark.Line, data_dir: Path) -> None:
    """Once uvicorn starts them, an error could no longer say whether another start may help."""
    if line.modbus.enabled:
        listen("Modbus", line.modbus.host, line.modbus.port).close()
    if line.opcua.enabled:
        require_asyncua()
        from service.fieldbus.opcua.certificates import ensure_identity

        listen("OPC UA", line.opcua.host, line.opcua.port).close()
        ensure_identity(data_dir, line.opcua)


def _find_redis(url: str | None, data_dir: Path) -> str:
    """Wait until the given Redis answers, or else the data directory's embedded one, and return its URL."""
    url = url or embedded_redis.url(data_dir)
    stack.wait_for_redis(url)
    return url


def _listening_socket(address: stack.Address, data_dir: Path, inherited_fd: int | None) -> socket.socket:
    """The socket that `serve` has handed down, or a new one if the API runs alone."""
    if inherited_fd is None:
        return address.listen(data_dir)
    return socket.socket(fileno=inherited_fd)


def _load_dxf_writer() -> None:
    """Write one short path, so that the first request does not have to wait for the writer to be loaded."""
    one_segment = curvemark.Paths.of([[(0, 0), (1, 0)]])
    curvemark.to_dxf(one_segment)
