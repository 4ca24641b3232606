"""`backup` and `restore`."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import click
from redis import RedisError

from curvemark import InputError, load_line
from service.cli.flags import FILE, data_dir_flag, redis_url_flag
from service.cli.records import database_file
from service.runtime import embedded_redis, stack
from service.runtime.supervisor import Supervisor
from service.upkeep.backup import write_backup
from service.upkeep.restore import restore_backup
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineCommand
from workers.jobs.connection import connect
from workers.jobs.store import JobStore


@click.command()
@data_dir_flag
@click.option("-o", "--output", type=FILE, required=True, metavar="FILE.tar")
@click.option("--line", "line_file", type=FILE, metavar="LINE.toml", help="Put this file into the backup too.")
@redis_url_flag
def backup(data_dir: Path, output: Path, line_file: Path | None, redis_url: str | None) -> None:
    """Copy the records, recipes, files and keys into one file. The line may run meanwhile."""
    database_file(data_dir)
    load_line(line_file)
    try:
        with _live_jobs(data_dir, redis_url) as store:
            manifest = write_backup(data_dir, output, store, line_file)
    except RedisError as error:
        raise InputError("no_redis", f"Redis stopped answering, so nothing was written: {error}") from None
    click.echo(f"{output}: {len(manifest.sha256)} members, {output.stat().st_size / 1e6:.1f} MB")


@click.command()
@click.argument("file", type=FILE)
@data_dir_flag
@redis_url_flag
def restore(file: Path, data_dir: Path, redis_url: str | None) -> None:
    """Fill an empty data directory from a backup. The line comes up stopped, and its counters wait for a person."""
    if redis_url:
        stack.wait_for_redis(redis_url)
    restored = restore_backup(file, data_dir)
    if redis_url:  # it may still hold jobs, which a controller could mark before the API has started
        with connect(redis_url) as redis:
            LineControls(redis).command(LineCommand.STOP)
    click.echo(f"{data_dir} now holds the data of {restored.made}. The line will come up stopped.")
    if (data_dir / "line.toml").exists():
        click.echo(f"Start the service with --line {data_dir / 'line.toml'}, or with a later copy of that file.")
    else:
        click.echo("The backup has no line.toml. Start the service with --line and the line's own file.")
    click.echo("No serial is issued until you confirm on the Line page where each counter goes on.")
    for name, value in restored.last_serials.items():
        click.echo(f"Counter {name} had reached {value} by then.")
    if restored.uncertain_jobs:
        click.echo(f"{restored.uncertain_jobs} part(s) may or may not be marked; resolve them under Jobs.")


@contextlib.contextmanager
def _live_jobs(data_dir: Path, redis_url: str | None) -> Iterator[JobStore | None]:
    """The jobs that are not yet in the database. None if the directory has no Redis, and no service uses it."""
    with contextlib.ExitStack() as resources:
        if redis_url is None and _answers(embedded_redis.url(data_dir)):
            redis_url = embedded_redis.url(data_dir)
        elif redis_url is None:
            _hold_still(data_dir, resources)
            redis_url = _serve_copy_of_redis(data_dir, resources)
        if redis_url is None:
            click.echo("this directory has no Redis of its own; give --redis-url if the service uses one", err=True)
            yield None
            return
        stack.wait_for_redis(redis_url)
        yield JobStore(resources.enter_context(connect(redis_url)))


def _answers(redis_url: str) -> bool:
    with contextlib.suppress(RedisError), connect(redis_url) as redis:
        return bool(redis.ping())
    return False


def _hold_still(data_dir: Path, resources: contextlib.ExitStack) -> None:
    """Keep the service from starting meanwhile. If it runs, its Redis is one that was not found."""
    try:
        resources.enter_context(stack.owning(data_dir, "api"))
    except InputError as error:
        if error.code != "data_dir_in_use":
            raise
        message = "the service runs, but its embedded Redis does not answer; if it uses another, give --redis-url"
        raise InputError("no_redis", message) from None


def _serve_copy_of_redis(data_dir: Path, resources: contextlib.ExitStack) -> str | None:
    """Start a server on a copy of a stopped service's Redis files, and return its URL."""
    files = embedded_redis.append_only_folder(data_dir)
    if not files.is_dir():
        return None
    copy_dir = Path(resources.enter_context(tempfile.TemporaryDirectory()))
    shutil.copytree(files, embedded_redis.append_only_folder(copy_dir))
    supervisor = resources.enter_context(Supervisor())
    supervisor.start(embedded_redis.child(copy_dir))
    url = embedded_redis.url(copy_dir)
    stack.wait_for_redis(url, supervisor)
    return url
