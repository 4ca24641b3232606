"""`frame-server`: the program that serves a flexx2's frames, as a file to run under another Python."""

from __future__ import annotations

from importlib import resources
from pathlib import Path

import click

from curvemark.fileio.writing import write_files
from service.cli.flags import FILE


@click.command("frame-server")
@click.option("-o", "--output", type=FILE, required=True, metavar="FILE", help="The file to write, such as frames.py.")
def frame_server(output: Path) -> None:
    """Write out the program that serves a flexx2's frames.

    pmd's roypy comes built for Python 3.8 and 3.10, which are too old for Curvemark. Run FILE under one of those, with
    NumPy and roypy, on the computer that has the camera.
    """
    from hardware.cameras.frame_server import DEFAULT_PORT

    program = resources.files("hardware.cameras") / "frame_server.py"
    write_files({output: program.read_bytes()})
    click.echo(f"Run {output} under the Python that has roypy; it takes --help. Then put this in line.toml:")
    click.echo(f'\n[camera]\nkind = "http"\nsource = "http://127.0.0.1:{DEFAULT_PORT}/frame"')
