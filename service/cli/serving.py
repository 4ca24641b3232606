"""`serve`, and the processes that it is made of."""

from __future__ import annotations

import gc
import signal
import socket
from pathlib import Path
from typing import Any

import click

import curvemark
from service.cli.flags import FILE, F, line_flag
from service.runtime import embedded_redis, stack
from service.runtime.logs import log_as

port_flag = click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, envvar="CURVEMARK_PORT"
)
data_dir_flag = click.option(
    "--data-dir", type=FILE, default="curvemark-data", show_default=True, envvar="CURVEMARK_DATA_DIR", metavar="DIR"
)
_redis_url = click.option(
    "--redis-url", envvar="CURVEMARK_REDIS_URL", metavar="URL", help="An outside Redis. Default: the embedded one."
)
api_url_flag = click.option("--api-url", default="http://127.0.0.1:8000", show_default=True, envvar="CURVEMARK_API_URL")
_workers = click.option("--workers", type=click.IntRange(0), help="Default: one a core, up to four.")


def address_flags(command: F) -> F:
    host = click.option(
        "--host", default="127.0.0.1", show_default=True, envvar="CURVEMARK_HOST", help="Any other needs API keys."
    )
    names = click.option(
        "--allow-host", "names", multiple=True, envvar="CURVEMARK_ALLOW_HOST", help="A DNS name that clients use."
    )
    return host(port_flag(names(command)))


@click.command()
@address_flags
@data_dir_flag
@line_flag
@_redis_url
@_workers
def serve(data_dir: Path, line_file: Path | None, redis_url: str | None, workers: int | None, **address: Any) -> None:
    """Run the whole service on this machine, until Ctrl-C."""
    log_as("serve")
    with stack.running(stack.Address(**address), data_dir, line_file, redis_url, workers) as service:
        click.echo(f"starting at {service.url}")
        if service.wait_until_ready():
            click.echo(f"ready at {service.url}: the dashboard is there, and the API is described at /docs")
        while service.tend():
            pass


@click.command()
@_redis_url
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
    from workers.correction.worker import work

    log_as("worker")
    work(_redis(redis_url, data_dir), api_url, job_timeout, lanes)


@click.command()
@address_flags
@data_dir_flag
@line_flag
@_redis_url
@click.option("--fd", type=int, hidden=True, help="A socket that already listens.")
def api(data_dir: Path, line_file: Path | None, redis_url: str | None, fd: int | None, **where: Any) -> None:
    """Run the HTTP API alone."""
    import uvicorn

    from service.api.app import create_app
    from service.previews.process import SubprocessPreviewer
    from service.runtime.bootstrap import Services

    log_as("api")
    line, address = curvemark.load_line(line_file), stack.Address(**where)
    with (
        stack.owning(data_dir, "api"),
        address.listen(data_dir) if fd is None else socket.socket(fileno=fd) as listener,
    ):
        app = create_app(
            Services(_redis(redis_url, data_dir), data_dir, line, address.exposed, SubprocessPreviewer), address.names
        )
        curvemark.to_dxf(curvemark.Paths.of([[(0, 0), (1, 0)]]))  # loaded now, and not under the first request
        gc.freeze()
        config = uvicorn.Config(
            app, log_config=None, access_log=False, timeout_graceful_shutdown=2, timeout_keep_alive=75
        )
        server = uvicorn.Server(config)
        server.run([listener])
        if not server.started:
            raise curvemark.InputError("cannot_start", "the API did not start; its message is above")


@click.command()
@data_dir_flag
@line_flag
@_redis_url
@api_url_flag
def controller(data_dir: Path, line_file: Path | None, redis_url: str | None, api_url: str) -> None:
    """Run the line controller alone. A second one stands by."""
    from workers.controller.process import ControllerProcess

    log_as("controller")
    driver = ControllerProcess(curvemark.load_line(line_file), _redis(redis_url, data_dir), api_url, data_dir)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: driver.stop.set())
    driver.run()


def _redis(url: str | None, data_dir: Path) -> str:
    url = url or embedded_redis.url(data_dir)
    stack.wait_for_redis(url)
    return url
