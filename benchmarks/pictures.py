"""Redraws the pictures in docs/images with the product: `python -m benchmarks.pictures`."""

import io
from pathlib import Path

import numpy as np
import trimesh
from PIL import Image, ImageDraw

import curvemark
from curvemark.config.options import PatternOptions, TextureOptions
from curvemark.patterns.load import read_pattern
from curvemark.recipes.relief import slice_relief
from hardware.simulator import parts
from hardware.simulator.demo import logo
from tests.support import bench
from tests.support.shapes import pebble, wavy

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def save(name: str, *pictures: bytes) -> None:
    """Side by side."""
    images = [Image.open(io.BytesIO(picture)).convert("RGB") for picture in pictures]
    page = Image.new("RGB", (sum(image.width for image in images), max(image.height for image in images)), "white")
    for k, image in enumerate(images):
        page.paste(image, (sum(earlier.width for earlier in images[:k]), 0))
    page.thumbnail((1400, 1400))
    page.save(FOLDER / f"{name}.png", optimize=True)


def main() -> None:
    can, word = parts.can(), read_pattern(logo(), "logo.png", PatternOptions())
    save(
        "before-after",
        curvemark.to_preview(curvemark.correct(curvemark.mesh_from_arrays(can.vertices, can.faces), word, size=47)),
    )
    letters = curvemark.text_pattern("R8", font="sans-bold", text_height=12)
    fills = ({"angle": 30}, {"links": True, "inset": 0.15}, {"fill": "contour"})
    save("fills", *(curvemark.to_preview(curvemark.hatch(letters, spacing=0.3, **fill)) for fill in fills))
    layered(parts.fruit(3))
    sections()
    lying = pebble().apply_transform(trimesh.transformations.rotation_matrix(0.4, [0, 0, 1], [8, 0, 0]))
    scan = curvemark.scan_from_frame(bench.photograph(lying), bench.LINE)
    save(
        "model", curvemark.to_preview(curvemark.correct(scan, word, bench.LINE, model=bench.surface(pebble()), size=48))
    )
    if bench.DATA.is_dir():
        bust = curvemark.load_surface(bench.DATA / "surfaces" / "nefertiti.obj")
        save("mesh", curvemark.to_preview(curvemark.correct(bust, word, size=44, offset=(-30, -8, 0))))


def layered(fruit: trimesh.Trimesh) -> None:
    part, (x, y) = bench.surface(fruit), np.meshgrid(*[np.linspace(0, 2 * np.pi, 80)] * 2)
    options = TextureOptions.parse({"size": 32, "tiles": "5x3", "relief_height": 0.6, "layer_height": 0.1})
    dimples = slice_relief(np.minimum(np.hypot(x - np.pi, y - np.pi), 2.7) ** 2, np.ones(2), options, bench.LINE)
    save("texture", curvemark.to_preview(curvemark.correct(part, dimples)))
    word = read_pattern(logo(), "logo.png", PatternOptions())
    save("nurbs", curvemark.to_preview(curvemark.correct(bench.surface(bench.ball()), word, size=36, method="nurbs")))


def sections() -> None:
    """A contour's vertices in grey, the curves in black, and their control points in blue."""
    page = Image.new("RGB", (2000, 1200), "white")
    pen = ImageDraw.Draw(page)

    def seen(points):
        return (points * (85, -85) + (150, 1100)).tolist()

    for curve in curvemark.fit_curves(wavy()):
        pen.line(seen(curve.points(400)), "#1d2430", 5)
        for x, y in seen(curve.controls):
            pen.rectangle((x - 13, y - 13, x + 13, y + 13), outline="#1f8fff", width=5)
    for x, y in seen(wavy()):
        pen.circle((x, y), 7, "#98a2b3")
    page.reduce(2).save(FOLDER / "section.png", optimize=True)


if __name__ == "__main__":
    main()
