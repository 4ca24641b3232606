"""From a font's name to the font."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path

from font_roboto import font_files

from curvemark.errors import InputError
from curvemark.fileio.reading import read_bytes
from curvemark.fileio.suffixes import FONT_SUFFIXES
from curvemark.patterns.text.font import Font
from curvemark.patterns.text.outline_font import OutlineFont
from curvemark.patterns.text.stroke_font import StrokeFont

BUILT_IN = {
    "sans": "Roboto",
    "sans-bold": "RobotoBold",
    "sans-italic": "RobotoItalic",
    "sans-bold-italic": "RobotoBoldItalic",
}


@lru_cache(maxsize=16)
def find_font(name: str, read: Callable[[str], bytes] = read_bytes) -> Font:
    """A built-in font by its name, or a font file that `read` supplies."""
    if name == "stroke":
        return StrokeFont()
    if name in BUILT_IN:
        return _built_in(name)
    if not name.lower().endswith(FONT_SUFFIXES):
        raise InputError("bad_font", f"font {name!r} is not one of {', '.join(BUILT_IN)}, stroke, or a TTF or OTF file")
    return _from_bytes(name, read(name))


@cache
def _built_in(name: str) -> Font:
    return OutlineFont(name, Path(font_files[BUILT_IN[name]]).read_bytes())


@lru_cache(maxsize=8)
def _from_bytes(name: str, data: bytes) -> Font:
    return OutlineFont(name, data)
