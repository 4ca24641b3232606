"""`slice`: a mesh's sections as lines and splines."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import curvemark
from curvemark.config.options import SliceOptions
from curvemark.errors import InputError
from curvemark.fileio.writing import write_files
from service.cli.flags import FILE, flags
from service.cli.marking import check_outputs


@click.command("slice")
@click.argument("mesh", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, metavar="OUT.dxf", help="One DXF layer for each height.")
@flags(SliceOptions)
def slice(mesh: Path, output: Path, **given: Any) -> None:
    """Cut MESH at --z, or into layers of --layer-height, and write the contours as lines and B-splines."""
    from curvemark.export.spline_dxf import curves_to_dxf
    from curvemark.surfaces.models.section import layer_heights

    options = SliceOptions.parse({key: value for key, value in given.items() if value is not None})
    check_outputs([output], [mesh])
    part = curvemark.load_surface(mesh, surface_units=options.surface_units, tessellation=options.tessellation)
    zs, warnings = part.triangles()[0][:, 2], list(part.warnings)
    heights = [options.z] if options.z is not None else layer_heights(zs.min(), zs.max(), options.layer_height or 0)
    layers, segments = {}, 0
    for number, z in enumerate(heights, 1):
        contours = curvemark.section(part, z)
        if any((contour[0] != contour[-1]).any() for contour in contours):
            warnings.append(f"a contour at z = {z:g} is open, since the mesh has a gap or a branch there")
        fitted = (curvemark.fit_curves(contour, options.tolerance, options.corner_angle) for contour in contours)
        layers[f"L{number:04}"] = (z, [curve for curves in fitted for curve in curves])
        segments += len(contours.points) - len(contours)
    if not segments:
        raise InputError("bad_option", f"nothing is cut: the mesh reaches from z = {zs.min():g} to {zs.max():g} mm")
    write_files({output: curves_to_dxf(layers)})
    for warning in warnings:
        click.echo(f"note: {warning}", err=True)
    curves = [curve for _, own in layers.values() for curve in own]
    controls = sum(len(curve.controls) for curve in curves)
    click.echo(f"{output}: {segments} segments at {len(layers)} heights as {len(curves)} curves, {controls} points")
