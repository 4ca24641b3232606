"""`correct` and `hatch`: one part, from files to files."""

from __future__ import annotations

import gc
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

import curvemark
from curvemark.errors import InputError
from curvemark.files import read_bytes, write_files
from curvemark.recipe import Recipe, Source
from curvemark.report import FlatReport
from service.cli.flags import FILE, F, flags, line_flag

_SHARED = (
    click.argument("pattern", type=FILE, required=False),
    click.option(
        "-o",
        "--output",
        type=FILE,
        required=True,
        metavar="OUT.dxf",
        help="The vectors. The suffix gives the format: .dxf, .galvo, .galvo20, .gcode or .svg.",
    ),
    line_flag,
    click.option("--report", type=FILE, metavar="REPORT.json", help="The figures."),
    click.option("--preview", type=FILE, metavar="P.png", help="A picture of the mark."),
    click.option("--recipe", type=FILE, metavar="RECIPE.json", help="Options from a file. Flags override it."),
    click.option("--field", "fields", multiple=True, metavar="NAME=VALUE", help="The value of a {placeholder}."),
)


def _shared(command: F) -> F:
    for decorate in reversed(_SHARED):
        command = decorate(command)
    return command


class _Run:
    """What both commands do: read the recipe from the file and the flags, and write all outputs or none."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        from curvemark.layout import Layout, beside, recipe_values

        gc.disable()  # a short run that mostly imports; collecting would take a fifth of it
        self._outputs: dict[str, Path] = {
            key: arguments[key] for key in ("output", "report", "preview") if arguments[key]
        }
        _check_outputs(
            self._outputs.values(), [arguments.get(key) for key in ("surface", "pattern", "line_file", "recipe")]
        )
        self.line, file = curvemark.load_line(arguments["line_file"]), arguments["recipe"]
        given = {key: arguments[key] for key in Recipe.model_fields if arguments.get(key) is not None}
        if "pattern" in given:
            given["pattern"] = str(given["pattern"].absolute() if file else given["pattern"])
        if "text" in given:
            given["text"] = given["text"].replace("\\n", "\n")
        stored = {key.replace("-", "_"): value for key, value in recipe_values(file).items()} if file else {}
        self.recipe = Recipe.parse({**stored, **given}, "bad_recipe" if file else "bad_option")
        if any("=" not in field for field in arguments["fields"]):
            raise InputError("bad_option", "--field takes NAME=VALUE")
        fields = dict(field.split("=", 1) for field in arguments["fields"])
        started = time.perf_counter()
        self.artwork = Layout(self.recipe, self.line, beside(file or "")).artwork(fields)
        self.seconds = time.perf_counter() - started

    def finish(
        self, paths: curvemark.Paths, report: curvemark.Report | FlatReport, picture: Callable[[], bytes]
    ) -> None:
        from curvemark.export.formats import format_of, to_format

        makers: dict[str, Callable[[], bytes]] = {
            "output": lambda: to_format(
                paths, format_of(self._outputs["output"]), self.line, paths.points.shape[1] == 3
            ),
            "report": lambda: json.dumps(report.to_dict(), indent=2).encode() + b"\n",
            "preview": picture,
        }
        write_files({path: makers[key]() for key, path in self._outputs.items()})
        for warning in report.warnings:
            click.echo(f"note: {warning}", err=True)
        work = report.marking
        click.echo(
            f"{self._outputs['output']}: {work.line_count} lines and {work.ring_count} rings, "
            f"{work.length_mm:.1f} mm, {work.time_s:.3f} s to mark"
        )
        gc.freeze()  # nor collect on the way out


@click.command()
@click.argument("surface", type=FILE)
@_shared
@click.option("--with-z", is_flag=True, help="Write the surface's height too, for a three-axis head.")
@flags(Recipe, skip=("pattern", "elements", "counters"))
def correct(**arguments: Any) -> None:
    """Bend PATTERN, --text or a --code so that it lands true on SURFACE, a mesh or a scan."""
    run = _Run(arguments)
    from curvemark.pipeline import correct_with
    from curvemark.surfaces.load import read_surface

    artwork, file = run.artwork, arguments["surface"]
    part = read_surface(read_bytes(file), file.name, run.line, run.recipe)
    mark = correct_with(part, artwork, run.line, run.recipe, run.seconds)
    report = mark.report
    run.finish(mark.paths_with_z if arguments["with_z"] else mark.paths, report, lambda: curvemark.to_preview(mark))
    after, before = report.corrected.mean_strain_pct, report.uncorrected.mean_strain_pct
    click.echo(f"mean strain {after:.2f} %, uncorrected {before:.2f} % ({report.basis})")
    if report.pose.mode == "auto":
        tilt, offset = (
            ",".join(f"{round(v, 3) + 0.0:g}" for v in xyz) for xyz in (report.pose.tilt_deg, report.pose.offset_mm)
        )
        click.echo(f"the vectors hold for the part at --pose as-is --tilt {tilt} --offset {offset}")


@click.command()
@_shared
@flags(Source, skip=("pattern",))
def hatch(**arguments: Any) -> None:
    """Fill PATTERN, --text or a --code for flat work, in its own coordinates."""
    run = _Run(arguments)
    artwork = run.artwork
    run.finish(artwork.paths, artwork.report, lambda: curvemark.to_preview(artwork))


def _check_outputs(outputs: Iterable[Path], inputs: list[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in outputs:
        if path.resolve() in taken:
            raise InputError("bad_option", f"{path} would overwrite another file of this command")
        taken.add(path.resolve())
