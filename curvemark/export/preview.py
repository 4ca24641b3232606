"""A picture of a mark: on the part without and with correction, and the strain that each leaves."""

from __future__ import annotations

import io
import math
from functools import cache

import numpy as np
from font_roboto import font_files
from PIL import Image, ImageDraw, ImageFont

from curvemark.export.render import View, draw_lines, shade
from curvemark.mapping.measures import Landing, landed_pieces
from curvemark.mapping.warp import Map
from curvemark.mark import Mark, Scene
from curvemark.numerics.arrays import Floats, Ints, turn
from curvemark.optics.beam import trace
from curvemark.paths import Paths
from curvemark.recipes.artwork import Artwork
from curvemark.report import Distortion

_OVERSAMPLE = 2  # everything below is in drawn pixels; the picture is half as large
_PANEL = (1240, 860)
_INSET = (220, 220)
_INSET_REACH = 6  # mark sizes; a scan may show a whole room
_MAP_HEIGHT = 480
_MARGIN = 56
_PAPER, _TEXT, _QUIET = "#ffffff", "#1d2430", "#667085"
_PART, _BACKDROP = np.array([250.0, 178, 92]), np.array([243.0, 245, 248])
_JUMP = "#8cc4ff"
_INK, _TARGET = "#2b1d14", "#1f8fff"
_SHRUNK_TRUE_STRETCHED = np.array([[33.0, 102, 172], [226, 229, 233], [190, 30, 45]])
_SHALLOW_DEEP = np.array([[205.0, 225, 245], [12, 44, 96]])
_SLANT_DEG = 20.0  # from the head itself an uncorrected mark looks perfect, so look from one side


def to_preview(mark: Mark | Artwork) -> bytes:
    """A PNG file: a mark on its part, or flat artwork with its jumps."""
    file = io.BytesIO()
    picture = _flat(mark) if isinstance(mark, Artwork) else _layers(mark) if mark.layers else _comparison(mark)
    picture.reduce(_OVERSAMPLE).save(file, "PNG", compress_level=3)
    return file.getvalue()


def _flat(artwork: Artwork) -> Image.Image:
    footprint, (width, height), work = artwork.footprint, artwork.report.size_mm, artwork.report.marking
    scale = float((np.array([2000, 1400]) / (2 * footprint.half)).min())
    size = (2000 + 2 * _MARGIN, int(2 * footprint.half[1] * scale) + 2 * _MARGIN + 70)
    page = Image.new("RGB", size, _PAPER)
    pen = ImageDraw.Draw(page)
    paths = footprint.paths.moved(np.diag([scale, -scale]), np.array([size[0] / 2, (size[1] - 70) / 2]))
    for start in paths.starts[1:-1]:
        pen.line(paths.points[start - 1 : start + 1].ravel().tolist(), _JUMP, 2)
    for path in paths:
        pen.line(path.ravel().tolist(), _INK, 3)
    note = f"{width:.1f} \u00d7 {height:.1f} mm  \u00b7  {work.length_mm:.0f} mm marked"
    pen.text(
        (_MARGIN, size[1] - 36),
        f"{note}, {work.jump_mm:.0f} mm of jumps (blue), {work.time_s:.3f} s",
        _QUIET,
        _font(36),
        "ls",
    )
    return page


def _comparison(mark: Mark) -> Image.Image:
    scene, report = mark._scene, mark.report
    half = scene.footprint.half
    map_height = int(min(_MAP_HEIGHT, _PANEL[0] * half[1] / half[0]))
    map_top = _MARGIN + 120 + _PANEL[1] + 36
    page = Image.new("RGB", (2 * _PANEL[0] + 3 * _MARGIN, map_top + map_height + 190), _PAPER)
    pen = ImageDraw.Draw(page)

    view = _view(mark)
    vertices, faces = scene.surface.triangles()
    part, depth = shade(vertices, faces, view, _PART, _BACKDROP)
    slack = 1 + 4 * report.fit_residual_mm
    spot = max(round(scene.head.spot_mm * view.scale) | 1, 3)
    limit = _round_up(max(report.uncorrected.worst_strain_pct, report.corrected.worst_strain_pct, 1.0))
    titles, figures = ("Uncorrected", "Corrected"), (report.uncorrected, report.corrected)
    for side, (warp, landing) in enumerate(zip(scene.warps, scene.landings, strict=True)):
        left, panel = _MARGIN + side * (_PANEL[0] + _MARGIN), part.copy()
        draw_lines(panel, _on_part(scene, scene.footprint.paths, warp), view, depth, slack, _INK, spot)
        if side == 0 and report.method != "none":
            draw_lines(panel, _on_part(scene, scene.footprint.outlines, scene.warps[1]), view, depth, slack, _TARGET, 3)
            pen.text((left + _PANEL[0], _MARGIN + 40), "blue: where it belongs", _TARGET, _font(28), "rs")
        if side == 1:
            panel.paste(_inset(mark, vertices, faces), (_PANEL[0] - _INSET[0] - 16, _PANEL[1] - _INSET[1] - 16))
        page.paste(panel, (left, _MARGIN + 120))
        pen.text((left, _MARGIN + 40), titles[side], _TEXT, _font(48, "RobotoMedium"), "ls")
        pen.text((left, _MARGIN + 92), _summary(figures[side]), _QUIET, _font(28), "ls")
        strain = _strain_map(scene, landing, limit, map_height)
        page.paste(strain, (left + (_PANEL[0] - strain.width) // 2, map_top))

    _legend(page, map_top + map_height + 50, limit)
    width, height = report.pattern.size_mm
    note = f"{width:.1f} \u00d7 {height:.1f} mm, {report.basis}"
    pen.text((page.width - _MARGIN, map_top + map_height + 78), note, _QUIET, _font(28), "rs")
    return page


def _layers(mark: Mark) -> Image.Image:
    """A relief's paths, darker the farther they are from the surface."""
    view, (width, height) = _view(mark, 1.3, (2 * _PANEL[0], 1500)), mark.report.pattern.size_mm
    part = shade(*mark._scene.surface.triangles(), view, _PART, _BACKDROP)[0]
    farthest, pen = max(abs(layer.height_mm) for layer in mark.layers), ImageDraw.Draw(part)
    seen = mark.on_part.with_points(view.project(mark.on_part.points)[:, :2])
    for layer in mark.layers:
        colour = _SHALLOW_DEEP[0] + (_SHALLOW_DEEP[1] - _SHALLOW_DEEP[0]) * abs(layer.height_mm) / farthest
        for k in range(layer.start, layer.end):
            pen.line(seen[k].ravel().tolist(), tuple(colour.astype(int).tolist()), 4)
    kind = "raised" if mark.layers[0].height_mm > 0 else "engraved"
    note = f"{width:.1f} \u00d7 {height:.1f} mm, {len(mark.layers)} layers {kind} to {farthest:.3g} mm (darkest)"
    pen.text((_MARGIN, part.height - _MARGIN), note, _TEXT, _font(44), "ls", stroke_width=6, stroke_fill=_PAPER)
    return part


def _view(mark: Mark, room: float = 1.65, size: tuple[int, int] = _PANEL) -> View:
    """From below and to the right of the surface's normal, with the pattern upright."""
    points, right = mark.on_part.points, np.append(turn(mark.report.rotate_deg)[0], 0)
    lattice = mark._scene.warps[1].apply(mark._scene.footprint.nodes)
    lattice = trace(lattice, mark._scene.mapped.land(lattice)[0], mark._scene.head)
    slopes = np.linalg.lstsq(lattice[:, :2] - lattice[:, :2].mean(axis=0), lattice[:, 2])[0]
    right, up, normal = _axes(np.append(-slopes, 1), right)
    axes = _axes(normal + math.tan(math.radians(_SLANT_DEG)) * (0.6 * right - 0.8 * up), right)
    return _framing(points, axes, room, size)


def _axes(toward: Floats, right: Floats) -> Floats:
    toward = toward / np.linalg.norm(toward)
    up = np.cross(toward, right) / np.linalg.norm(np.cross(toward, right))
    return np.array([np.cross(up, toward), up, toward])


def _framing(points: Floats, axes: Floats, room: float, size: tuple[int, int]) -> View:
    low, high = (points @ axes.T).min(axis=0), (points @ axes.T).max(axis=0)
    return View(
        (low + high) / 2 @ axes, axes, room * max(high[0] - low[0], (high[1] - low[1]) * size[0] / size[1]), size
    )


def _inset(mark: Mark, vertices: Floats, faces: Ints) -> Image.Image:
    """The whole part from above, to show where the mark is."""
    scene, corners = mark._scene, vertices[faces[:, 0]]
    near = np.linalg.norm(corners - mark.report.at_mm, axis=1) < _INSET_REACH * scene.footprint.longest
    view = _framing(np.concatenate([corners[near], mark.on_part.points]), np.eye(3), 1.15, _INSET)
    picture, depth = shade(vertices, faces, view, _PART, np.full(3, 255.0))
    draw_lines(picture, _on_part(scene, scene.footprint.paths, scene.warps[1]), view, depth, math.inf, _INK, 1)
    pen = ImageDraw.Draw(picture)
    pen.rectangle((0, 0, _INSET[0] - 1, _INSET[1] - 1), outline=_QUIET, width=2)
    return picture


def _on_part(scene: Scene, paths: Paths, warp: Map) -> Floats:
    """Short pieces of paths where they land, (n, 2, 3); NaN where they miss."""
    return landed_pieces(*paths.pieces(scene.footprint.cell.max()), warp, scene.mapped, scene.head)


def _strain_map(scene: Scene, landing: Landing, limit: float, height: int) -> Image.Image:
    """The flat pattern, coloured by the principal strain at each place."""
    footprint = scene.footprint
    cells = footprint.spread(100 * landing.strain / limit)
    scale = (height - 8) / (2 * footprint.half[1])
    size = (max(int(2 * footprint.half[0] * scale), 1), height)
    colours = Image.fromarray(_colours(cells.T[::-1])).resize(size, Image.Resampling.BILINEAR)

    ink, edges = Image.new("L", size), Image.new("L", size)
    for paths, layer, width in ((footprint.paths, ink, scene.head.spot_mm * scale), (footprint.outlines, edges, 2)):
        pen = ImageDraw.Draw(layer)
        for path in paths.with_points(paths.points * [scale, -scale] + np.array(size) / 2):
            pen.line(path.ravel().tolist(), 255 if layer is ink else 70, max(round(width), 2))
    picture = Image.composite(colours, Image.new("RGB", size, _PAPER), ink)
    return Image.composite(Image.new("RGB", size, _TEXT), picture, edges)


def _colours(shares: Floats) -> np.ndarray:
    """Blue at -1, grey at 0, red at 1. A square root keeps small strains visible."""
    eased = np.sign(shares) * np.sqrt(np.abs(shares))
    channels = [np.interp(eased, [-1, 0, 1], channel) for channel in _SHRUNK_TRUE_STRETCHED.T]
    return np.stack(channels, axis=-1).astype(np.uint8)


def _legend(page: Image.Image, top: int, limit: float) -> None:
    width, pen = 720, ImageDraw.Draw(page)
    page.paste(Image.fromarray(_colours(np.tile(np.linspace(-1, 1, width), (30, 1)))), (_MARGIN, top))
    labels = (
        (0, f"\u2212{limit:g} % shrunk", "ls"),
        (width // 2, "true", "ms"),
        (width, f"+{limit:g} % stretched", "rs"),
    )
    for x, label, anchor in labels:
        pen.text((_MARGIN + x, top + 70), label, _QUIET, _font(28), anchor)


def _summary(figures: Distortion) -> str:
    parts = [
        f"strain {figures.mean_strain_pct:.2f} % mean, {figures.worst_strain_pct:.1f} % worst",
        f"length error {figures.length_error_mm:.2f} mm",
        f"area error {figures.area_error_mm2:.2f} mm\u00b2",
    ]
    return "  \u00b7  ".join(parts)


def _round_up(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 3, 5, 10) if step * decade >= value)


@cache
def _font(size: int, name: str = "Roboto") -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(font_files[name], size)
