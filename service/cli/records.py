"""`keys` and `replay`: work on a data directory, whether or not the service is running."""

from __future__ import annotations

from pathlib import Path

import click
import numpy as np

from curvemark import InputError, Paths, Rejected, to_format
from curvemark.fileio.writing import write_files
from service.cli.flags import FILE, data_dir_flag
from service.storage.archive import Archive
from service.storage.audit import Audit
from service.storage.catalog import read_blob
from service.storage.database import FILE_NAME, Database
from service.storage.keys import RIGHTS, Keys, Role

_AUDIT_ACTOR = "command line"
_REPLAY_TOLERANCE_MM = 1e-4  # another processor may round differently


@click.group()
def keys() -> None:
    """API keys. Once there is one, every request needs one."""


@keys.command()
@click.argument("name")
@click.option("--role", type=click.Choice(list(RIGHTS)), required=True)
@data_dir_flag
def add(name: str, role: Role, data_dir: Path) -> None:
    """Make a key and print it. It cannot be shown again."""
    key = Keys(data_dir).add(name, role)
    click.echo(key)
    _audit_trail(data_dir).record(_AUDIT_ACTOR, "add key", name, role)


@keys.command()
@click.argument("name")
@data_dir_flag
def remove(name: str, data_dir: Path) -> None:
    """Withdraw a key, and end its sign-ins."""
    Keys(data_dir).remove(name)
    _audit_trail(data_dir).record(_AUDIT_ACTOR, "remove key", name)


@keys.command("list")
@data_dir_flag
def list_keys(data_dir: Path) -> None:
    """Print the name and the role of each key."""
    for actor in Keys(data_dir).actors():
        click.echo(f"{actor.name} {actor.role}")


@click.command()
@click.argument("job")
@data_dir_flag
@click.option("-o", "--output", type=FILE, metavar="OUT.dxf", help="Write the vectors.")
def replay(job: str, data_dir: Path, output: Path | None) -> None:
    """Make a finished JOB's vectors again from its kept inputs. JOB is its id or its part id. Nothing is marked."""
    from curvemark.export.vector_formats import format_of
    from curvemark.optics.field_distortion import for_station
    from workers.correction.corrector import Corrector, line_of
    from workers.jobs.vectors import is_format_1, pack_vectors, unpack_vectors

    archive = Archive(Database(database_file(data_dir)))
    record = archive.get(job) or archive.of_part(job)
    if record is None:
        raise InputError("unknown_job", f"there is no finished job {job!r} in {data_dir}")

    corrector = Corrector(lambda digest: read_blob(data_dir / "files", digest))
    scan = archive.attachment(record.id, "scan")
    surface = corrector.surface(record.spec, scan)
    mark = corrector.correct(record.spec, surface)

    line = line_of(record.spec)
    on_part = mark.on_part.with_pens(mark.on_part.pens_or(line.pen))
    kept_vectors = archive.attachment(record.id, "vectors")
    if not kept_vectors or not is_format_1(kept_vectors):
        on_part = unpack_vectors(pack_vectors(on_part))  # as a worker hands them to the station
    if not kept_vectors:
        verdict = "the job kept no vectors to compare with"
    elif _differ(unpack_vectors(kept_vectors), on_part):
        raise Rejected("replay_differs", f"this release makes other vectors than release {record.spec.release} did")
    else:
        verdict = "the same as the job's own"

    if output:
        vectors = to_format(for_station(on_part, line.head), format_of(output), line)
        write_files({output: vectors})
    click.echo(f"{record.id}: {len(on_part)} paths, {verdict}")


def _audit_trail(data_dir: Path) -> Audit:
    return Audit(Database(data_dir / FILE_NAME))


def database_file(data_dir: Path) -> Path:
    """The database of a data directory. A folder without one is refused, so that none is made by mistake."""
    file = data_dir / FILE_NAME
    if not file.exists():
        raise InputError("bad_data_dir", f"{data_dir} is not a data directory")
    return file


def _differ(kept: Paths, replayed: Paths) -> bool:
    """Whether the two are split into paths differently, or a vertex differs by more than rounding explains."""
    if not np.array_equal(kept.starts, replayed.starts):
        return True
    worst_mm = np.abs(kept.points - replayed.points).max()
    return bool(worst_mm > _REPLAY_TOLERANCE_MM)
