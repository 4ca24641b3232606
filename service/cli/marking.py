"""`correct`, `hatch` and `texture`: one part, from files to files."""

from __future__ import annotations

import gc
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

import curvemark
from curvemark.config.options import CodeOptions, FillOptions, PatternOptions, TextOptions, TextureOptions
from curvemark.errors import InputError
from curvemark.fileio.reading import read_bytes
from curvemark.fileio.writing import write_files
from curvemark.recipes.recipe import Recipe, Source
from service.cli.flags import FILE, F, flags, line_flag

_FILE_KEYS = ("pattern", "relief", "model")
_RELIEF_KEYS = (
    "relief",
    *(TextureOptions.model_fields.keys() - PatternOptions.model_fields.keys() - FillOptions.model_fields.keys()),
)
_NOT_FOR_RELIEF = (
    "pattern",
    "text",
    "code",
    "data",
    "splines",
    "threshold",
    *TextOptions.model_fields,
    *CodeOptions.model_fields.keys() - {"invert"},
    *FillOptions.model_fields.keys() - {"size", "spacing", "angle"},
)

_SHARED = (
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
    """What all three do: read the recipe from the file and the flags, and write all outputs or none."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        from curvemark.recipes.layout import Layout, beside, recipe_values

        gc.disable()  # a short run that mostly imports; collecting would take a fifth of it
        self._outputs: dict[str, Path] = {
            key: arguments[key] for key in ("output", "report", "preview") if arguments[key]
        }
        check_outputs(
            self._outputs.values(),
            [
                Path(arguments[key]) if arguments.get(key) else None
                for key in ("surface", *_FILE_KEYS, "line_file", "recipe")
            ],
        )
        self.line, file = curvemark.load_line(arguments["line_file"]), arguments["recipe"]
        given = {key: arguments[key] for key in Recipe.model_fields if arguments.get(key) is not None}
        for key in given.keys() & _FILE_KEYS:
            given[key] = str(Path(given[key]).absolute() if file else given[key])
        if "text" in given:
            given["text"] = given["text"].replace("\\n", "\n")
        stored = {key.replace("-", "_"): value for key, value in recipe_values(file).items()} if file else {}
        self.recipe = Recipe.parse({**stored, **given}, "bad_recipe" if file else "bad_option")
        if any("=" not in field for field in arguments["fields"]):
            raise InputError("bad_option", "--field takes NAME=VALUE")
        fields = dict(field.split("=", 1) for field in arguments["fields"])
        started = time.perf_counter()
        self.layout = Layout(self.recipe, self.line, beside(file or ""))
        self.artwork = self.layout.artwork(fields)
        self.seconds = time.perf_counter() - started

    def finish(self, paths: curvemark.Paths, result: curvemark.Mark | curvemark.Artwork) -> None:
        report = result.report
        makers: dict[str, Callable[[], bytes]] = {
            "output": lambda: self._vectors(paths, result),
            "report": lambda: json.dumps(report.to_dict(), indent=2).encode() + b"\n",
            "preview": lambda: curvemark.to_preview(result),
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

    def _vectors(self, paths: curvemark.Paths, result: curvemark.Mark | curvemark.Artwork) -> bytes:
        from curvemark.export.vector_formats import format_of, to_format

        format = format_of(self._outputs["output"])
        if self.recipe.splines:
            if format != "dxf":
                raise InputError("bad_option", "only DXF has splines")
            return curvemark.to_spline_dxf(paths, self.recipe.tolerance)
        if result.layers and format == "dxf":
            return curvemark.to_dxf(getattr(result, "on_part", paths), result.layers)
        return to_format(paths, format, self.line, paths.points.shape[1] == 3)


@click.command()
@click.argument("surface", type=FILE)
@click.argument("pattern", type=FILE, required=False)
@_shared
@click.option("--with-z", is_flag=True, help="Write the surface's height too, for a three-axis head.")
@flags(Recipe, skip=("pattern", "elements", "counters", *_RELIEF_KEYS))
def correct(**arguments: Any) -> None:
    """Bend PATTERN, --text or a --code so that it lands true on SURFACE, a mesh or a scan."""
    _on_surface(arguments)


@click.command()
@click.argument("surface", type=FILE)
@click.argument("relief", type=FILE, required=False)
@_shared
@flags(Recipe, skip=("relief", "elements", "counters", *_NOT_FOR_RELIEF))
def texture(**arguments: Any) -> None:
    """Engrave or build RELIEF, a mesh or a height map, on SURFACE, layer by layer.

    A DXF holds the paths on the part in station x, y, z. The other formats hold what the head is told, with z.
    """
    if not (arguments["relief"] or arguments["recipe"]):
        raise InputError("bad_option", "give a RELIEF or a --recipe")
    _on_surface({**arguments, "with_z": True})


def _on_surface(arguments: dict[str, Any]) -> None:
    run = _Run(arguments)
    from curvemark.pipeline import correct_with
    from curvemark.surfaces.readers.load import read_surface

    artwork, file = run.artwork, arguments["surface"]
    part = read_surface(read_bytes(file), file.name, run.line, run.recipe.surface_options())
    mark = correct_with(part, artwork, run.line, run.recipe, run.seconds, run.layout.model)
    report = mark.report
    run.finish(mark.paths_with_z if arguments["with_z"] else mark.paths, mark)
    if fit := report.registration:
        x, y, _ = fit.centre_mm
        click.echo(
            f"the model lies at {x:.2f},{y:.2f}, turned {fit.turn_deg:.1f} degrees; misfit {fit.misfit_mm:.2f} mm"
        )
    after, before = report.corrected.mean_strain_pct, report.uncorrected.mean_strain_pct
    click.echo(f"mean strain {after:.2f} %, uncorrected {before:.2f} % ({report.basis})")
    if report.pose.mode == "auto":
        tilt, offset = (
            ",".join(f"{round(v, 3) + 0.0:g}" for v in xyz) for xyz in (report.pose.tilt_deg, report.pose.offset_mm)
        )
        click.echo(f"the vectors hold for the part at --pose as-is --tilt {tilt} --offset {offset}")


@click.command()
@click.argument("pattern", type=FILE, required=False)
@_shared
@flags(Recipe, skip=tuple(Recipe.model_fields.keys() - {"splines", "tolerance"}))
@flags(Source, skip=("pattern", *_RELIEF_KEYS))
def hatch(**arguments: Any) -> None:
    """Fill PATTERN, --text or a --code for flat work, in its own coordinates."""
    run = _Run(arguments)
    run.finish(run.artwork.paths, run.artwork)


def check_outputs(outputs: Iterable[Path], inputs: list[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in outputs:
        if path.resolve() in taken:
            raise InputError("bad_option", f"{path} would overwrite another file of this command")
        taken.add(path.resolve())
