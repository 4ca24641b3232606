"""`serve`, and the processes that it is made of."""

from __future__ import annotations

import logging
import signal
import socket
from pathlib import Path

import click

import curvemark
from service import embedded, stack
from service.cli.flags import FILE, line_flag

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


@click.command()
@port_flag
@data_dir_flag
@line_flag
@_redis_url
@_workers
def serve(port: int, data_dir: Path, line_file: Path | None, redis_url: str | None, workers: int | None) -> None:
    """Run the whole service on this machine, until Ctrl-C."""
    log_as("serve")
    with stack.running(port, data_dir, line_file, redis_url, workers) as service:
        click.echo(f"starting at {service.url}")
        if service.wait_until_ready():
            click.echo(f"ready at {service.url}; the API is described at {service.url}/docs")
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
def worker(redis_url: str | None, data_dir: Path, api_url: str, job_timeout: float) -> None:
    """Correct jobs on one core. --data-dir only finds the embedded Redis."""
    from workers.worker import work

    log_as("worker")
    work(_redis(redis_url, data_dir), api_url, job_timeout)


@click.command()
@port_flag
@data_dir_flag
@line_flag
@_redis_url
@click.option("--fd", type=int, hidden=True, help="A socket that already listens.")
def api(port: int, data_dir: Path, line_file: Path | None, redis_url: str | None, fd: int | None) -> None:
    """Run the HTTP API alone."""
    import uvicorn

    from service.api.app import create_app
    from service.plant import Plant

    log_as("api")
    line = curvemark.load_line(line_file)
    with stack.owning(data_dir, "api"), stack.listening(port) if fd is None else socket.socket(fileno=fd) as listener:
        app = create_app(Plant(_redis(redis_url, data_dir), data_dir, line))
        config = uvicorn.Config(
            app, log_config=None, access_log=False, timeout_graceful_shutdown=2, timeout_keep_alive=75
        )
        uvicorn.Server(config).run([listener])


@click.command()
@data_dir_flag
@line_flag
@_redis_url
@api_url_flag
def controller(data_dir: Path, line_file: Path | None, redis_url: str | None, api_url: str) -> None:
    """Run the line controller alone. A second one stands by."""
    from workers.line.runner import Runner

    log_as("controller")
    driver = Runner(curvemark.load_line(line_file), _redis(redis_url, data_dir), api_url, data_dir)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: driver.stop.set())
    driver.run()


def _redis(url: str | None, data_dir: Path) -> str:
    url = url or embedded.url(data_dir)
    stack.wait_for_redis(url)
    return url


def log_as(role: str) -> None:
    logging.basicConfig(format=f"%(asctime)s {role} %(levelname)s %(message)s", level=logging.WARNING, force=True)
    logging.getLogger("curvemark").setLevel(logging.INFO)
