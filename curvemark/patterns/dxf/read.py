"""DXF drawings, R12 to 2018, as text or binary."""

from __future__ import annotations

import io
import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Matrix44

from curvemark.errors import InputError
from curvemark.fileio.units import MM_PER_UNIT, Unit
from curvemark.numerics.arrays import Floats
from curvemark.patterns.drawing import FLATNESS, GAP, interpret
from curvemark.patterns.dxf.entities import DRAWABLE, flatten
from curvemark.patterns.pattern import Pattern

_MOST_ENTITIES = 200_000  # with every block instance counted
_DEEPEST_BLOCK = 32
_LARGEST_GAP_MM = 0.05
_MM_PER_INSUNIT = {
    1: 25.4, 2: 304.8, 3: 1609344.0, 4: 1.0, 5: 10.0, 6: 1000.0, 7: 1e6, 8: 25.4e-6, 9: 0.0254, 10: 914.4,
    11: 1e-7, 12: 1e-6, 13: 0.001, 14: 100.0, 15: 1e4, 16: 1e5,
}  # fmt: skip

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_dxf(data: bytes, unit: Unit | None) -> Pattern:
    """The visible part of model space, seen from above."""
    document, repairs = _open(data)
    declared = _MM_PER_INSUNIT.get(document.header.get("$INSUNITS", 0))
    scale = MM_PER_UNIT[unit] if unit else declared or 1.0
    reader = _Reader(document)
    placed = list(reader.walk(document.modelspace(), Matrix44.scale(scale), "0", ()))

    # How finely to flatten depends on the drawing's size, which a first, coarse pass finds.
    size = _size(*reader.flatten(placed, math.inf))
    lines, solids = reader.flatten(placed, FLATNESS * size) if size else ([], [])
    regions, strokes, seams = interpret(lines, solids, min(GAP * size, _LARGEST_GAP_MM * max(size / 500, 1)))
    if not placed and any(len(document.layout(name)) > 1 for name in document.layout_names() if name != "Model"):
        repairs.append("model space is empty, and paper space is not read")
    assumed = None if unit or declared else "the drawing names no unit and mm was assumed"
    return Pattern(regions, strokes, seams, (*repairs, *reader.warnings()), assumed)


def _open(data: bytes) -> tuple[Drawing, list[str]]:
    if data.startswith(b"AutoCAD Binary DXF"):
        return Drawing.load(binary_tags_loader(data)), []
    if data.startswith(b"AC10"):
        raise ValueError("this is a DWG file; save it as DXF")
    data = data.removeprefix(b"\xef\xbb\xbf")
    if b"SECTION" not in data:
        raise ValueError("not a DXF drawing")
    if b"EOF" not in data[data.rfind(b"ENDSEC") :]:
        raise ValueError("cut short: it ends before EOF")
    try:
        if data.isascii():
            return ezdxf.read(io.StringIO(data.decode(), newline=None)), []
    except ezdxf.DXFError:
        pass
    document, auditor = recover.read(io.BytesIO(data))  # slower, but it finds the encoding and mends
    lost = [entry.message for entry in auditor.fixes if entry.message.startswith("Deleted")]
    return document, [f"the file is damaged: {message}" for message in [e.message for e in auditor.errors] + lost]


def _size(lines: list[Floats], solids: list[shapely.Geometry]) -> float:
    points = np.concatenate([*lines, shapely.get_coordinates(solids)])
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is NaN or infinite")
    return float(np.ptp(points, axis=0).max()) if len(points) else 0.0


class _Reader:
    """Walks blocks with its own matrices. ezdxf's explode fails on flat or unevenly scaled inserts."""

    def __init__(self, document: Drawing) -> None:
        self._layers = {layer.dxf.name.lower(): layer for layer in document.layers}
        self._hidden: set[str] = set()
        self._skipped: Counter[str] = Counter()
        self._notes: dict[str, None] = {}
        self._count = 0

    def walk(
        self, entities: Iterable[Any], matrix: Matrix44, parent_layer: str, blocks: tuple[str, ...]
    ) -> Iterator[tuple[Any, Matrix44]]:
        """Every drawable entity, with the matrix that takes it to mm in the world."""
        for entity in entities:
            self._spend(1)
            kind = entity.dxftype()
            if kind not in DRAWABLE and kind != "INSERT":
                if not (kind == "ATTDEF" and blocks) and kind != "VIEWPORT":
                    self._skipped[kind] += 1
                continue
            name = parent_layer if entity.dxf.layer == "0" else entity.dxf.layer
            layer = self._layers.get(name.lower())
            # A layer that is off hides only what is on it. A frozen one hides a whole block.
            dark = layer is not None and (layer.is_frozen() or (layer.is_off() and kind != "INSERT"))
            if dark or name.lower() == "defpoints" or entity.dxf.invisible:
                self._hidden.add(name)
            elif kind == "INSERT":
                yield from self._insert(entity, matrix, name, blocks)
            else:
                linetype = entity.dxf.linetype
                if linetype.upper() == "BYLAYER":
                    linetype = layer.dxf.linetype if layer is not None else "Continuous"
                if linetype.upper() not in ("CONTINUOUS", "BYBLOCK", "BYLAYER", "SOLID", ""):
                    self._notes[f"line type {linetype} is marked as a solid line"] = None
                yield entity, matrix

    def _insert(
        self, insert: Any, matrix: Matrix44, layer: str, blocks: tuple[str, ...]
    ) -> Iterator[tuple[Any, Matrix44]]:
        dxf, block = insert.dxf, insert.block()
        if block is None or block.block.is_xref:
            raise InputError("bad_pattern", f"block {dxf.name} is not in the file")
        if dxf.name in blocks or len(blocks) >= _DEEPEST_BLOCK:
            raise InputError("bad_pattern", f"block {dxf.name} contains itself or lies over {_DEEPEST_BLOCK} deep")
        if insert.has_extension_dict and "ACAD_FILTER" in insert.get_extension_dict():
            self._notes[f"block {dxf.name} is marked whole, without its clipping boundary"] = None
        own = Matrix44.translate(*-block.block.dxf.base_point) @ Matrix44.scale(dxf.xscale, dxf.yscale, dxf.zscale)
        ocs = insert.ocs()
        place = Matrix44.z_rotate(math.radians(dxf.rotation)) @ Matrix44.translate(*dxf.insert)
        place = place @ Matrix44.ucs(ocs.ux, ocs.uy, ocs.uz) @ matrix
        rows = max(dxf.row_count, 1) if dxf.row_spacing else 1
        columns = max(dxf.column_count, 1) if dxf.column_spacing else 1
        self._spend(rows * columns)
        for row, column in np.ndindex(rows, columns):
            shift = Matrix44.translate(column * dxf.column_spacing, row * dxf.row_spacing, 0)
            yield from self.walk(block, own @ shift @ place, layer, (*blocks, dxf.name))
        yield from self.walk((a for a in insert.attribs if not a.is_invisible), matrix, layer, blocks)

    def _spend(self, entities: int) -> None:
        self._count += entities
        if self._count > _MOST_ENTITIES:
            raise InputError("too_large", f"with its blocks expanded it has over {_MOST_ENTITIES} entities")

    def flatten(self, placed: list[tuple[Any, Matrix44]], tolerance: float) -> tuple[list[Floats], list[Any]]:
        """Polylines and filled areas in mm, within `tolerance` of the curves."""
        lines, solids = [], []
        for entity, matrix in placed:
            rows = np.array(list(matrix.rows()))
            shape = flatten(entity, tolerance / max(float(np.linalg.norm(rows[:2, :2], 2)), 1e-30))
            self._notes.update(dict.fromkeys(shape.notes))

            def to_world(points: Floats, rows: Floats = rows) -> Floats:
                return points @ rows[: points.shape[1], :2] + rows[3, :2]

            lines += [to_world(line) for line in shape.lines]
            solids += [shapely.make_valid(shapely.transform(solid, to_world)) for solid in shape.solids]
        return lines, solids

    def warnings(self) -> list[str]:
        warnings = list(self._notes)
        if self._skipped:
            listed = ", ".join(f"{count} {kind}" for kind, count in sorted(self._skipped.items()))
            warnings.append(f"left out, because they cannot be drawn: {listed}")
        if self._hidden:
            warnings.append(f"left out, because they are hidden: entities on layer {', '.join(sorted(self._hidden))}")
        return warnings
