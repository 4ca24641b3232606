"""Reading input: bytes, text in any Unicode form, and JSON, with errors that name the file."""

from __future__ import annotations

import codecs
import contextlib
import json
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from curvemark.errors import CurvemarkError, InputError

PathLike: TypeAlias = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """The whole of a file that must not be empty."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError("unreadable_file", f"cannot read {path}: {error.strerror}") from None
    if not data:
        raise InputError("unreadable_file", f"{path} is empty")
    return data


def decode(data: bytes, fallback: str | None = None) -> str:
    """Text with LF line ends, from UTF-8, -16 or -32.

    A legacy code page cannot be told from its bytes. Give one as `fallback` only for formats in
    which letters beyond ASCII carry no meaning.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None and data[:4].count(0) == 2:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if fallback is None or encoding:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(f"line {line} is not {encoding or 'UTF-8'} text; save it as UTF-8") from None
        text = data.decode(fallback, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\0\x1a")


def parse_json(data: bytes) -> dict[str, Any]:
    """A JSON object in which no key stands twice. Raises ValueError."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(values := dict(pairs)) < len(pairs):
            raise ValueError(f"the key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} is given twice")
        return values

    try:
        values = json.loads(decode(data), object_pairs_hook=once_each)
        json.dumps(values, ensure_ascii=False).encode()  # refuses half a surrogate pair
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not valid JSON: {error}") from None
    if not isinstance(values, dict):
        raise ValueError("not a JSON object")
    return values


@contextlib.contextmanager
def reading(name: str, code: str) -> Iterator[None]:
    """Name the file in whatever goes wrong while it is parsed.

    Parsers meet broken files with every kind of exception, so all of them count as bad input.
    """
    try:
        yield
    except InputError as error:
        raise InputError(error.code, f"{name}: {error}") from None
    except (CurvemarkError, MemoryError, ImportError):
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, ValueError) else f"damaged ({type(error).__name__}: {error})"
        raise InputError(code, f"{name}: {cause}") from error
