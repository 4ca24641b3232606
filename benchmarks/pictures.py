"""Redraws the pictures in docs/images with the product: `python -m benchmarks.pictures`."""

import io
from pathlib import Path

from PIL import Image

import curvemark
from curvemark.options import PatternOptions
from curvemark.patterns.load import read_pattern
from hardware.sim import parts
from service.demo import logo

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


if __name__ == "__main__":
    main()
