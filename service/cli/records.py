"""`keys` and `replay`: work on a data directory, whether or not the service is running."""

from __future__ import annotations

from pathlib import Path

import click
import numpy as np

from curvemark import InputError, Rejected, to_format
from curvemark.fileio.writing import write_files
from service.cli.flags import FILE
from service.cli.serving import data_dir_flag
from service.storage.archive import Archive
from service.storage.audit import Audit
from service.storage.catalog import read_blob
from service.storage.database import FILE_NAME, Database
from service.storage.keys import RIGHTS, Keys, Role

_SAME_MM = 1e-4  # another processor may round differently


@click.group()
def keys() -> None:
    """API keys. Once there is one, every request needs one."""


@keys.command()
@click.argument("name")
@click.option("--role", type=click.Choice(list(RIGHTS)), required=True)
@data_dir_flag
def add(name: str, role: Role, data_dir: Path) -> None:
    """Make a key and print it, this once."""
    click.echo(Keys(data_dir).add(name, role))
    Audit(Database(data_dir / FILE_NAME)).record("command line", "add key", name, role)


@keys.command()
@click.argument("name")
@data_dir_flag
def remove(name: str, data_dir: Path) -> None:
    """Withdraw a key, and end its sign-ins."""
    Keys(data_dir).remove(name)
    Audit(Database(data_dir / FILE_NAME)).record("command line", "remove key", name)


@keys.command("list")
@data_dir_flag
def list_keys(data_dir: Path) -> None:
    """Names and roles."""
    for actor in Keys(data_dir).actors():
        click.echo(f"{actor.name} {actor.role}")


@click.command()
@click.argument("job")
@data_dir_flag
@click.option("-o", "--output", type=FILE, metavar="OUT.dxf", help="Write the vectors.")
def replay(job: str, data_dir: Path, output: Path | None) -> None:
    """Make a finished JOB's vectors again from its kept inputs. JOB is its id or its part id. Nothing is marked."""
    from curvemark.export.vector_formats import format_of
    from workers.correction.corrector import Corrector, line_of
    from workers.jobs.job import unpack

    if not (data_dir / FILE_NAME).exists():
        raise InputError("bad_data_dir", f"{data_dir} is not a data directory")
    archive = Archive(Database(data_dir / FILE_NAME))
    found = archive.get(job) or archive.of_part(job)
    if found is None:
        raise InputError("unknown_job", f"there is no finished job {job!r} in {data_dir}")
    corrector = Corrector(lambda digest: read_blob(data_dir / "files", digest))
    mark = corrector.correct(found.spec, corrector.surface(found.spec, archive.attachment(found.id, "scan")))
    verdict = "the job kept no vectors to compare with"
    if packed := archive.attachment(found.id, "vectors"):
        kept, made = unpack(packed), mark.on_part
        if not np.array_equal(kept.starts, made.starts) or np.abs(kept.points - made.points).max() > _SAME_MM:
            raise Rejected("replay_differs", f"this release makes other vectors than release {found.spec.release} did")
        verdict = "the same as the job's own"
    if output:
        write_files({output: to_format(mark.paths, format_of(output), line_of(found.spec))})
    click.echo(f"{found.id}: {len(mark.paths)} paths, {verdict}")
