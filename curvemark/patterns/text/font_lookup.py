"""Finds a font by its name, and keeps recent fonts so that their glyphs are drawn only once."""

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

# The built-in outline fonts, each with its key in the font_roboto package.
_ROBOTO_FACES = {
    "sans": "Roboto",
    "sans-bold": "RobotoBold",
    "sans-italic": "RobotoItalic",
    "sans-bold-italic": "RobotoBoldItalic",
}


@lru_cache(maxsize=16)
def find_font(name: str, read: Callable[[str], bytes] = read_bytes) -> Font:
    """A built-in font by its name, or the font in a file whose bytes `read` supplies."""
    if name == "stroke":
        return StrokeFont()
    if name in _ROBOTO_FACES:
        return _roboto(name)
    if not name.lower().endswith(FONT_SUFFIXES):
        faces = ", ".join(_ROBOTO_FACES)
        raise InputError("bad_font", f"font {name!r} is not one of {faces}, stroke, or a TTF or OTF file")
    return _font_from_bytes(name, read(name))


@cache
def _roboto(name: str) -> Font:
    path = Path(font_files[_ROBOTO_FACES[name]])
    return OutlineFont(name, path.read_bytes())


@lru_cache(maxsize=8)
def _font_from_bytes(name: str, data: bytes) -> Font:
    """Cached by content, so that callers with different `read` functions share one font."""
    return OutlineFont(name, data)
