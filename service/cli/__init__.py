"""The `curvemark` command.

It exits with 0 when done, 1 if the part cannot be marked, 2 for bad input, and 75 for a fault that may pass.
"""

from __future__ import annotations

import importlib
import logging
import os
import sys

import click

import curvemark
from curvemark.errors import CurvemarkError, Rejected, explaining_lack_of_memory
from service.runtime.exit_status import status_for

# Each command's module is imported only when it runs, because imports take longer than corrections.
_COMMANDS = {
    "samples": "samples",
    "correct": "marking",
    "hatch": "marking",
    "texture": "marking",
    "slice": "slicing",
    "serve": "serving",
    "demo": "simulating",
    "sim": "simulating",
    "keys": "records",
    "replay": "records",
    "backup": "backups",
    "restore": "backups",
    "doctor": "doctor",
    "probe": "probe",
    "plan": "commissioning",
    "frame-server": "frame_server",
    "capture": "commissioning",
    "calibrate": "commissioning",
    "worker": "serving",
    "api": "serving",
    "controller": "serving",
}


class _Commands(click.Group):
    """Finds each command by its name, and turns a `CurvemarkError` into a message and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f"service.cli.{_COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            with explaining_lack_of_memory():
                return super().invoke(ctx)
        except CurvemarkError as error:
            verdict = "rejected" if isinstance(error, Rejected) else "error"
            click.echo(f"{verdict} ({error.code}): {error}", err=True)
            ctx.exit(status_for(error))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(curvemark.__version__, prog_name="curvemark")
def cli() -> None:
    """Bend laser marks so that they land true on curved parts."""


def main() -> None:
    # The matrices are small, and a worker has one core. This must precede the import of NumPy.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    logging.basicConfig(format="%(message)s", level=logging.WARNING, stream=sys.stderr)
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    cli(prog_name="curvemark")
