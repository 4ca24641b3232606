"""A first look: generated parts and a generated logo, posted as any client would post them."""

from __future__ import annotations

import io
import secrets
from collections.abc import Iterator
from pathlib import Path

import httpx
from font_roboto import font_files
from PIL import Image, ImageDraw, ImageFont

from hardware.sim import parts


def logo() -> bytes:
    """A PNG with a word between two chequered bands, which show any stretch."""
    image = Image.new("L", (1440, 600), 255)
    pen = ImageDraw.Draw(image)
    for column in range(24):
        for row in (0, 1, 8, 9):
            if (row + column) % 2 == 0:
                pen.rectangle((60 * column + 2, 60 * row + 2, 60 * column + 57, 60 * row + 57), fill=0)
    pen.text((720, 300), "CURVEMARK", 0, ImageFont.truetype(font_files["RobotoBlack"], 244), "mm")
    file = io.BytesIO()
    image.save(file, "PNG")
    return file.getvalue()


def mark_parts(url: str, previews: Path) -> Iterator[str]:
    """Mark each part, save its preview, and yield a line about it."""
    previews.mkdir(exist_ok=True)
    run = secrets.token_hex(2)  # a part id is used once, and the data directory may have seen a demo before
    with httpx.Client(base_url=url, timeout=300, trust_env=False) as client:
        client.put("/v1/files/logo.png", content=logo()).raise_for_status()
        client.put("/v1/recipes/logo", json={"pattern": "logo.png", "size": 50}).raise_for_status()
        for name, mesh in (("mandarin", parts.fruit(2)), ("orange", parts.fruit(4)), ("can", parts.can())):
            client.put(f"/v1/files/{name}.stl", content=mesh.export(file_type="stl")).raise_for_status()
            request = {"part_id": f"{name}-{run}", "recipe": "logo", "surface": f"{name}.stl"}
            job = client.post("/v1/jobs?wait=120", json=request).raise_for_status().json()
            if job["state"] != "done":
                yield f"{name}: {job['state']}: {job['error']}"
                continue
            picture = client.get(f"/v1/jobs/{job['id']}/preview.png").raise_for_status()
            (previews / f"{name}.png").write_bytes(picture.content)
            after, before = (job["report"][side]["mean_strain_pct"] for side in ("corrected", "uncorrected"))
            yield f"{name}: mean strain {after:.2f} %, uncorrected {before:.1f} %"
