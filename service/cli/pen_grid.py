"""`calibrate pen`: a grid of power against speed, to mark on a sample of the material."""

from __future__ import annotations

from pathlib import Path

import click

import curvemark
from curvemark.errors import InputError
from curvemark.fileio.writing import write_files
from service.cli.flags import FILE, line_flag, pen_flag
from service.cli.outputs import check_outputs, to_json

_SQUARE_FILE = "pen-square.svg"
_MM = click.FloatRange(0, min_open=True)


def _numbers(context: click.Context, flag: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else sorted({float(number) for number in text.split(",")})
    except ValueError:
        raise click.BadParameter(f"must be numbers with commas between them, not {text!r}") from None


@click.command("pen")
@line_flag
@click.option(
    "-o",
    "--output",
    type=FILE,
    default="pen-grid.json",
    show_default=True,
    help="A recipe if the suffix is .json, and otherwise vectors in the format that it names.",
)
@click.option("--power", "powers", callback=_numbers, metavar="PCT,PCT,...", help="Default: five, within pen_limits.")
@click.option("--speed", "speeds", callback=_numbers, metavar="MM/S,MM/S,...", help="Default: five, up to the pen's.")
@pen_flag("The pen of the labels, and of the squares' other keys.")
@click.option("--square", type=_MM, default=4.0, show_default=True, metavar="MM", help="The side of a square.")
@click.option("--spacing", type=_MM, default=0.1, show_default=True, metavar="MM", help="Of its fill lines.")
@click.option("--preview", type=FILE, metavar="P.png", help="A picture of the grid.")
def pen_grid(
    line_file: Path | None,
    output: Path,
    powers: list[float] | None,
    speeds: list[float] | None,
    pen: str | None,
    square: float,
    spacing: float,
    preview: Path | None,
) -> None:
    """Make a grid of power against speed, for finding a material's pen. This does not fire the laser."""
    from curvemark.export.vector_formats import format_of
    from curvemark.pens import choose_pen
    from curvemark.recipes.recipe import Recipe
    from hardware.calibration import pen as grid

    check_outputs(filter(None, (output, preview)), filter(None, [line_file]))
    line = curvemark.load_line(line_file)
    choice = Recipe.parse({"text": "-", "pen": pen}).pen
    powers = powers or grid.default_powers(line)
    speeds = speeds or grid.default_speeds(line, choose_pen(choice, line).pen)
    grid.check_lengths(square, spacing, line)
    elements = grid.grid_elements(powers, speeds, square, _SQUARE_FILE)
    grid.check_pens(powers, speeds, line)
    values = {
        "pen": choice and choice.model_dump(),
        "spacing": spacing,
        "elements": elements,
    }
    artwork = curvemark.Layout(Recipe.parse(values), line, lambda _: grid.SQUARE_SVG).artwork()
    paths = artwork.footprint.paths  # which are centred in the field
    width, height = artwork.report.size_mm
    if max(width, height) > line.head.field_mm:
        message = f"the grid is {width:.0f} x {height:.0f} mm, and the field {line.head.field_mm:g} mm; lower --square"
        raise InputError("bad_option", message)

    if output.suffix.lower() == ".json":
        contents = {output: to_json(values), output.with_name(_SQUARE_FILE): grid.SQUARE_SVG}
        first_step = f"Upload {_SQUARE_FILE}, save {output} as a recipe, and run a sample of the material with it."
    else:
        contents = {output: curvemark.to_format(paths, format_of(output), line)}
        first_step = f"Mark {output}, with its pens, on a flat sample of the material in the focal plane."
    if preview:
        contents[preview] = curvemark.to_preview(artwork)
    write_files(contents)
    click.echo(
        f"{output}: {len(powers)} powers by {len(speeds)} speeds, {width:.0f} x {height:.0f} mm, "
        f"{artwork.report.marking.time_s:.1f} s to mark\n"
        f"1. {first_step}\n"
        "2. Choose the fastest square that looks right.\n"
        "3. Enter its power_pct and mark_speed_mm_s in line.toml, as [pens.NAME]."
    )
