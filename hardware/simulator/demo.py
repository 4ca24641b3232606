"""The demo's line and recipe: fruit on a belt get a logo, a best-before date and a code, singly or in trays."""

from __future__ import annotations

import io
from typing import Literal, NamedTuple

import httpx
from font_roboto import font_files
from PIL import Image, ImageDraw, ImageFont

#: What the simulated laser starts on. With "encoder" it follows the belt, and the PLC's counts are late.
#: With "clock" it starts on time, and each count carries its exact time.
StationKind = Literal["encoder", "clock"]

RECIPE_NAME = "fruit"
RECIPE = {
    "at": [0, 0],  # where the inspector expects the mark
    "skin_slope": 0,  # the simulated fruit have no pores
    "spacing": 0.18,
    "counters": {"serial": {}},
    "elements": [
        {"pattern": "leaf.svg", "size": 9, "at": [-13.5, 0], "fill": "contour"},
        {"text": "BEST BY\n{date+21d:%d.%m.%y}\nNo {serial}", "font": "stroke", "text_height": 1.7, "at": [-0.5, 0]},
        {"code": "gs1-datamatrix", "data": "(01)09506000134352(21){serial}", "size": 9.5, "at": [13, 0]},
    ],
}
LEAST_MARKED = 5  # of a tray's six
TRAY_RECIPE_NAME = "tray"
TRAY_RECIPE = {
    "each_part": True,
    "min_marked": LEAST_MARKED,
    "max_parts": 6,
    "part_size": [35, 60],
    "at": [0, 0],
    "skin_slope": 0,
    "spacing": 0.18,
    "counters": {"serial": {}},
    "elements": [
        {"text": "BEST BY\n{date+21d:%d.%m.%y}\nNo {serial}", "font": "stroke", "text_height": 1.5, "at": [-5.5, 0]},
        {"code": "gs1-datamatrix", "data": "(01)09506000134352(21){serial}", "size": 8, "at": [7, 0]},
    ],
}
LEAF = b"""<svg xmlns="http://www.w3.org/2000/svg" width="20mm" height="20mm" viewBox="0 0 20 20">
<path d="M3 17C1 7 8 2 19 1C19 12 14 19 3 17Z"/>
<path d="M4 16C7 11 10 8 15 5" fill="none" stroke="#fff" stroke-width="1.3" stroke-linecap="round"/>
<path d="M1 19.5L3.6 16.4" stroke="#000" stroke-width="1.3"/>
</svg>
"""

_CALIBRATED_BELT = "belt_plane = [0, 0, -1, 335]\n"  # or else a row of trays may be taken for it

# The keys of [conveyor] that depend on what it carries.
_FOR_SINGLE_PARTS = f'longest_part_mm = 95\nrecipe = "{RECIPE_NAME}"'
_FOR_TRAYS = f'longest_part_mm = 200\ntray_gap_mm = 25\nrecipe = "{TRAY_RECIPE_NAME}"'


class _Outfeed(NamedTuple):
    """What follows the laser, in mm."""

    reader_x: int
    reader_view: int
    gate_x: int
    gate_x_without_reader: int


_SINGLE_OUTFEED = _Outfeed(reader_x=90, reader_view=90, gate_x=200, gate_x_without_reader=130)
_TRAY_OUTFEED = _Outfeed(reader_x=200, reader_view=230, gate_x=370, gate_x_without_reader=240)

# The logo lies on a grid of square cells. Its top two and bottom two rows are chequered.
_LOGO_COLUMNS = 24
_LOGO_ROWS = 10
_CHEQUERED_ROWS = (0, 1, 8, 9)
_CELL_PX = 60
_CELL_MARGIN_PX = 2  # around a black square, so that it does not touch its neighbours at the corners
_FONT_PX = 244


def line_toml(
    mode: str,
    camera_url: str,
    station_url: str,
    modbus_port: int,
    station: StationKind = "encoder",
    trays: bool = False,
    reader_port: int | None = None,
) -> str:
    """The text of the demo's line.toml, for a conveyor mode, the simulated devices' addresses and a kind of station."""
    tracks_belt = "true" if station == "encoder" else "false"
    outfeed = _TRAY_OUTFEED if trays else _SINGLE_OUTFEED
    return f"""\
[head]
field_mm = {200 if trays else 100}

[camera]
kind = "http"
source = "{camera_url}/frame"
to_station = [[1, 0, 0, -300], [0, -1, 0, 0], [0, 0, -1, 280], [0, 0, 0, 1]]
{_CALIBRATED_BELT if trays else ""}
[conveyor]
mode = "{mode}"
counts_per_mm = 50
trigger_mm = -400
reject_mm = {outfeed.gate_x if reader_port else outfeed.gate_x_without_reader}
{_FOR_TRAYS if trays else _FOR_SINGLE_PARTS}

[station]
kind = "http"
url = "{station_url}/mark"
confirms = true
tracks_belt = {tracks_belt}
starts_on = "count"
lead_ms = 250
timeout_s = 3
knows_layers = true
{_reader_section(outfeed, reader_port) if reader_port else ""}
[modbus]
enabled = true
port = {modbus_port}
"""


def _reader_section(outfeed: _Outfeed, port: int) -> str:
    return f"""
[reader]
kind = "dataman"
host = "127.0.0.1"
port = {port}
x_mm = {outfeed.reader_x}
view_mm = {outfeed.reader_view}
"""


def install_recipe(api: httpx.Client, name: str = RECIPE_NAME) -> None:
    """Upload one of the demo's recipes, unless the recipe is there already: an operator may have edited it.

    A stored recipe that names no place is given the one that the inspector expects.
    """
    recipe = TRAY_RECIPE if name == TRAY_RECIPE_NAME else RECIPE
    url = f"/v1/recipes/{name}"
    stored = api.get(url)
    if stored.status_code != httpx.codes.NOT_FOUND:
        options = stored.raise_for_status().json()["options"]
        if options.get("at") is None:
            api.put(url, json={**options, "at": recipe["at"]}, timeout=300).raise_for_status()
        return
    api.put("/v1/files/leaf.svg", content=LEAF).raise_for_status()
    api.put(url, json=recipe, timeout=300).raise_for_status()


def logo() -> bytes:
    """A PNG with a word between two chequered bands, which show any stretch."""
    width = _LOGO_COLUMNS * _CELL_PX
    height = _LOGO_ROWS * _CELL_PX
    image = Image.new("L", (width, height), "white")
    draw = ImageDraw.Draw(image)
    for column in range(_LOGO_COLUMNS):
        for row in _CHEQUERED_ROWS:
            if (row + column) % 2 == 0:
                _draw_square(draw, column, row)

    font = ImageFont.truetype(font_files["RobotoBlack"], _FONT_PX)
    draw.text((width // 2, height // 2), "CURVEMARK", fill="black", font=font, anchor="mm")
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()


def _draw_square(draw: ImageDraw.ImageDraw, column: int, row: int) -> None:
    """Blacken one cell of the logo, all but its margin."""
    left = _CELL_PX * column + _CELL_MARGIN_PX
    top = _CELL_PX * row + _CELL_MARGIN_PX
    side = _CELL_PX - 2 * _CELL_MARGIN_PX
    draw.rectangle((left, top, left + side - 1, top + side - 1), fill="black")  # Pillow includes both corners
