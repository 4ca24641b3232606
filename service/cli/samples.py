"""`samples`: files to try the other commands on."""

from __future__ import annotations

from pathlib import Path

import click

from curvemark.errors import InputError
from curvemark.fileio.writing import write_files
from service.cli.flags import FILE


@click.command()
@click.argument("folder", type=FILE, metavar="DIR")
def samples(folder: Path) -> None:
    """Write the parts, frames, logo, recipe and line.toml that the examples use into DIR.

    DIR is made if need be. No file is overwritten.
    """
    from hardware.simulator.samples import make_samples

    made = make_samples()
    contents = {folder / sample.name: sample.content for sample in made}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        missing = _not_yet_written(contents)
    except OSError as error:
        raise InputError("unwritable_file", f"cannot write into {folder}: {_cause(error)}") from None
    write_files(missing)

    name_width = max(len(sample.name) for sample in made)
    click.echo(f"{folder} has these samples:")
    for sample in made:
        click.echo(f"  {sample.name:{name_width}}  {sample.description}")


def _not_yet_written(contents: dict[Path, bytes]) -> dict[Path, bytes]:
    """A file of the same name may be the user's own line.toml or logo, so one that differs stops the command."""
    missing = {}
    for path, content in contents.items():
        if not path.exists():
            missing[path] = content
        elif not path.is_file() or path.read_bytes() != content:
            message = f"{path} exists and differs from the sample, so nothing was written; give another folder"
            raise InputError("unwritable_file", message)
    return missing


def _cause(error: OSError) -> str | None:
    return "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
