"""`correct` and `hatch`: one part, from files to files."""

from __future__ import annotations

import gc
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

import curvemark
from curvemark.errors import InputError
from curvemark.files import write_files
from curvemark.options import FillOptions, MarkOptions, PatternOptions, SurfaceOptions
from service.cli.flags import FILE, flags, given, line_flag

_output = click.option("-o", "--output", type=FILE, required=True, metavar="OUT.dxf", help="The vectors.")
_report = click.option("--report", type=FILE, metavar="REPORT.json", help="The figures.")


@click.command()
@click.argument("surface", type=FILE)
@click.argument("pattern", type=FILE)
@_output
@line_flag
@_report
@click.option("--preview", type=FILE, metavar="P.png", help="A picture of the mark on the part.")
@flags(MarkOptions, PatternOptions, SurfaceOptions)
def correct(
    surface: Path,
    pattern: Path,
    output: Path,
    line_file: Path | None,
    report: Path | None,
    preview: Path | None,
    **options: Any,
) -> None:
    """Bend PATTERN so that it lands true on SURFACE, a mesh or a scan."""
    gc.disable()  # a short run that mostly imports; collecting would take a fifth of it
    _check_outputs([output, report, preview], [surface, pattern, line_file])
    marking, line = given(MarkOptions, options), curvemark.load_line(line_file)
    drawing = curvemark.load_pattern(pattern, **given(PatternOptions, options))
    part = curvemark.load_surface(surface, line, **given(SurfaceOptions, options))
    mark = curvemark.correct(part, drawing, line, **marking)

    files = {output: curvemark.to_dxf(mark.paths)}
    if report:
        files[report] = _json(mark.report.to_dict())
    if preview:
        files[preview] = curvemark.to_preview(mark)
    write_files(files)
    figures = mark.report
    _warn(figures.warnings)
    click.echo(
        f"{output}: {figures.path_count} paths; mean strain {figures.corrected.mean_strain_pct:.2f} %, "
        f"uncorrected {figures.uncorrected.mean_strain_pct:.2f} % ({figures.basis})"
    )
    if figures.pose.mode == "auto":
        tilt, offset = (",".join(f"{round(v, 3) + 0.0:g}" for v in triple) for triple in _pose(figures))
        click.echo(f"the vectors hold for the part at --pose as-is --tilt {tilt} --offset {offset}")
    gc.freeze()


def _pose(figures: curvemark.Report) -> tuple[tuple[float, ...], ...]:
    return figures.pose.tilt_deg, figures.pose.offset_mm


@click.command()
@click.argument("pattern", type=FILE)
@_output
@_report
@flags(FillOptions, PatternOptions)
def hatch(pattern: Path, output: Path, report: Path | None, **options: Any) -> None:
    """Fill PATTERN for flat work, in its own coordinates."""
    gc.disable()
    _check_outputs([output, report], [pattern])
    filling = given(FillOptions, options)
    artwork = curvemark.hatch(curvemark.load_pattern(pattern, **given(PatternOptions, options)), **filling)
    files = {output: curvemark.to_dxf(artwork.paths)}
    if report:
        files[report] = _json(artwork.report.to_dict())
    write_files(files)
    _warn(artwork.report.warnings)
    click.echo(f"{output}: {len(artwork.paths)} paths, {artwork.report.length_mm:.1f} mm")
    gc.freeze()


def _check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError("bad_option", f"{path} would overwrite another file of this command")
        taken.add(path.resolve())


def _json(values: object) -> bytes:
    return json.dumps(values, indent=2).encode() + b"\n"


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"note: {warning}", err=True)
