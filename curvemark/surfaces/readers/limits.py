"""How large a surface may be. A file is held to what it declares before memory is spent on it."""

from __future__ import annotations

import io
import zipfile
from functools import cache

from curvemark.errors import InputError

MOST_TRIANGLES = 5_000_000
MOST_POINTS = 16_000_000  # pixels of a frame, points of a cloud, vertices of a mesh
MOST_UNPACKED_BYTES = 256 << 20
_MOST_INSTANCES = 10_000


def at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError("too_large", f"it has {count} {what}, and the limit is {limit}")


def check_3mf(data: bytes) -> None:
    """A small archive can unpack hugely, and so can XML entities and objects that are made of objects."""
    from lxml import etree

    parts: dict[str, list[str]] = {}
    items: list[str] = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        at_most(sum(entry.file_size for entry in archive.infolist()), MOST_UNPACKED_BYTES, "bytes once unpacked")
        for name in (name for name in archive.namelist() if name.lower().endswith(".model")):
            own: list[str] = []
            for _, element in etree.iterparse(archive.open(name), resolve_entities=False):
                kind = str(element.tag).rpartition("}")[2]
                if kind in ("component", "item"):
                    (own if kind == "component" else items).append(element.get("objectid"))
                elif kind == "object":
                    parts[element.get("id")], own = [*parts.get(element.get("id"), []), *own], []
                elif kind == "model" and element.getroottree().docinfo.doctype:
                    raise ValueError("its model has a DTD, which 3MF forbids")
                element.clear()

    @cache
    def instances(name: str) -> int:
        # Objects in different parts of the archive may share an id.
        return sum(1 if part == name else instances(part) for part in parts.get(name, [])) or 1

    try:
        at_most(sum(map(instances, items)), _MOST_INSTANCES, "instances of objects")
    except RecursionError:
        raise ValueError("its objects contain one another, or nest too deeply") from None
