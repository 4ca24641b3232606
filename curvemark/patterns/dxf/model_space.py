"""Finds what is visible in a drawing's model space, with every block expanded."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.math import Matrix44

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats
from curvemark.patterns.dxf.entities import Shape, flatten_entity, is_drawable

_MOST_ENTITIES = 200_000  # with every block instance counted
_DEEPEST_BLOCK = 32
_LEAST_SCALE = 1e-30  # keeps a divisor above zero

_INHERITING_LAYER = "0"  # in a block, an entity on this layer takes the layer of the INSERT
_UNPLOTTED_LAYER = "defpoints"  # CAD programs never plot it
_PLAIN_LINETYPES = ("CONTINUOUS", "BYBLOCK", "BYLAYER", "SOLID", "")  # marking these solid needs no warning


@dataclass(frozen=True, eq=False)
class _Scope:
    """What entities inherit from the INSERTs around them."""

    matrix: Matrix44  #: from their own coordinates to mm in the world
    layer: str
    blocks: tuple[str, ...]  #: the names of the blocks that they are in, outermost first


@dataclass(frozen=True, eq=False)
class _PlacedEntity:
    entity: Any
    matrix: Matrix44  #: from its own coordinates to mm in the world


class ModelSpace:
    """The visible, drawable entities of a drawing, and warnings about the others.

    It expands blocks with its own matrices, because ezdxf's explode fails on flat or unevenly scaled inserts.
    """

    def __init__(self, document: Drawing, mm_per_unit: float) -> None:
        self._layers = {layer.dxf.name.lower(): layer for layer in document.layers}
        self._placed: list[_PlacedEntity] = []
        self._entity_count = 0
        self._hidden_layers: set[str] = set()
        self._undrawable: Counter[str] = Counter()
        self._notes: dict[str, None] = {}  # a set that keeps its order

        world = _Scope(Matrix44.scale(mm_per_unit), layer=_INHERITING_LAYER, blocks=())
        self._collect(document.modelspace(), world)

    @property
    def is_empty(self) -> bool:
        return not self._placed

    def flatten(self, tolerance_mm: float) -> Shape:
        """All lines, each (n, 2), and filled areas in mm, as seen from above. The entities' notes go to `warnings`."""
        lines = []
        solids = []
        for placed in self._placed:
            shape = _flatten_in_world(placed, tolerance_mm)
            lines += shape.lines
            solids += shape.solids
            for note in shape.notes:
                self._note(note)
        return Shape(lines, solids)

    def warnings(self) -> list[str]:
        """What is left out, or marked otherwise than it is drawn. The list is complete only after `flatten`."""
        warnings = list(self._notes)
        if self._undrawable:
            counts = ", ".join(f"{count} {kind}" for kind, count in sorted(self._undrawable.items()))
            warnings.append(f"left out, because they cannot be drawn: {counts}")
        if self._hidden_layers:
            layers = ", ".join(sorted(self._hidden_layers))
            warnings.append(f"left out, because they are hidden: entities on layer {layers}")
        return warnings

    def _collect(self, entities: Iterable[Any], scope: _Scope) -> None:
        for entity in entities:
            self._count_entities(1)
            is_insert = entity.dxftype() == "INSERT"
            if not is_insert and not is_drawable(entity):
                self._note_undrawable(entity, scope)
                continue

            layer_name = scope.layer if entity.dxf.layer == _INHERITING_LAYER else entity.dxf.layer
            if self._layer_hides(layer_name, is_insert) or entity.dxf.invisible:
                self._hidden_layers.add(layer_name)
            elif is_insert:
                self._collect_insert(entity, replace(scope, layer=layer_name))
            else:
                self._note_linetype(entity, layer_name)
                self._placed.append(_PlacedEntity(entity, scope.matrix))

    def _collect_insert(self, insert: Any, scope: _Scope) -> None:
        """Collect the block that an INSERT places, once for each cell of its array, and then its attributes."""
        dxf = insert.dxf
        block = insert.block()
        if block is None or block.block.is_xref:
            raise InputError("bad_pattern", f"block {dxf.name} is not in the file")
        if dxf.name in scope.blocks or len(scope.blocks) >= _DEEPEST_BLOCK:
            raise InputError("bad_pattern", f"block {dxf.name} contains itself or lies over {_DEEPEST_BLOCK} deep")
        is_clipped = insert.has_extension_dict and "ACAD_FILTER" in insert.get_extension_dict()
        if is_clipped:
            self._note(f"block {dxf.name} is marked whole, without its clipping boundary")

        # An array's spacing turns with the INSERT but is not scaled by it, so the shift comes between these two.
        scaling = _scaling(insert, block)
        placement = _placement(insert) @ scope.matrix

        rows = max(dxf.row_count, 1) if dxf.row_spacing else 1
        columns = max(dxf.column_count, 1) if dxf.column_spacing else 1
        self._count_entities(rows * columns)
        for row, column in np.ndindex(rows, columns):
            shift = Matrix44.translate(column * dxf.column_spacing, row * dxf.row_spacing, 0)
            inside = _Scope(scaling @ shift @ placement, scope.layer, (*scope.blocks, dxf.name))
            self._collect(block, inside)

        # Attributes are stored where they appear, so the INSERT's own matrices do not apply to them.
        visible_attributes = (attribute for attribute in insert.attribs if not attribute.is_invisible)
        self._collect(visible_attributes, scope)

    def _layer_hides(self, layer_name: str, is_insert: bool) -> bool:
        """A layer that is off hides only what is drawn on it. A frozen one also hides whole inserted blocks."""
        if layer_name.lower() == _UNPLOTTED_LAYER:
            return True
        layer = self._layers.get(layer_name.lower())
        if layer is None:
            return False
        if layer.is_frozen():
            return True
        return layer.is_off() and not is_insert

    def _count_entities(self, count: int) -> None:
        self._entity_count += count
        if self._entity_count > _MOST_ENTITIES:
            raise InputError("too_large", f"with its blocks expanded it has over {_MOST_ENTITIES} entities")

    def _note_undrawable(self, entity: Any, scope: _Scope) -> None:
        """Count an entity that is left out, unless it is no part of the picture anyway."""
        kind = entity.dxftype()
        is_attribute_template = kind == "ATTDEF" and bool(scope.blocks)
        if not is_attribute_template and kind != "VIEWPORT":
            self._undrawable[kind] += 1

    def _note_linetype(self, entity: Any, layer_name: str) -> None:
        linetype = entity.dxf.linetype
        if linetype.upper() == "BYLAYER":
            layer = self._layers.get(layer_name.lower())
            linetype = "Continuous" if layer is None else layer.dxf.linetype
        if linetype.upper() not in _PLAIN_LINETYPES:
            self._note(f"line type {linetype} is marked as a solid line")

    def _note(self, warning: str) -> None:
        self._notes[warning] = None


def _scaling(insert: Any, block: Any) -> Matrix44:
    """The matrix that moves a block's base point to the origin and applies the INSERT's scale."""
    base_point = block.block.dxf.base_point
    to_origin = Matrix44.translate(*-base_point)
    scale = Matrix44.scale(insert.dxf.xscale, insert.dxf.yscale, insert.dxf.zscale)
    return to_origin @ scale


def _placement(insert: Any) -> Matrix44:
    """The matrix that turns a block and moves it to the insertion point, in the coordinates around the INSERT."""
    ocs = insert.ocs()
    rotation = Matrix44.z_rotate(math.radians(insert.dxf.rotation))
    translation = Matrix44.translate(*insert.dxf.insert)
    from_ocs = Matrix44.ucs(ocs.ux, ocs.uy, ocs.uz)
    return rotation @ translation @ from_ocs


def _flatten_in_world(placed: _PlacedEntity, tolerance_mm: float) -> Shape:
    """One entity's shape in mm, as seen from above."""
    matrix = np.array(list(placed.matrix.rows()))  # (4, 4) for row vectors, with the translation in the last row
    largest_scale = float(np.linalg.norm(matrix[:2, :2], 2))
    shape = flatten_entity(placed.entity, tolerance_mm / max(largest_scale, _LEAST_SCALE))

    def to_world(points: Floats) -> Floats:
        dimensions = points.shape[1]
        return np.asarray(points @ matrix[:dimensions, :2] + matrix[3, :2])

    lines = [to_world(line) for line in shape.lines]
    solids = [shapely.make_valid(shapely.transform(solid, to_world)) for solid in shape.solids]
    return Shape(lines, solids, shape.notes)
