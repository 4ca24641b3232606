"""Units of length, and what a size says about a file that names none."""

from __future__ import annotations

from typing import Literal, TypeAlias

from curvemark.errors import InputError

Unit: TypeAlias = Literal["um", "mm", "cm", "m", "in", "ft"]

MM_PER_UNIT: dict[str, float] = {"um": 0.001, "mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}

# The sizes, in the file's numbers, that only one unit explains for a part that fits a marking station.
_PLAINLY_METRES = (0.005, 0.6)
_PLAINLY_MM = (15.0, 5000.0)


def infer_unit(size: float, default: Unit | None = None) -> tuple[Unit, str]:
    """The unit of a part whose longest side measures `size`, and a warning that says so."""
    if _PLAINLY_METRES[0] <= size <= _PLAINLY_METRES[1]:
        unit: Unit = "m"
    elif _PLAINLY_MM[0] <= size <= _PLAINLY_MM[1]:
        unit = "mm"
    elif default:
        unit = default
    else:
        readings = ", ".join(f"{size * MM_PER_UNIT[u]:.4g} mm in {u}" for u in ("mm", "cm", "in", "m"))
        raise InputError(
            "ambiguous_units",
            f"the part is {size:.4g} units long, which is {readings}; say which with --surface-units",
        )
    word = "metres" if unit == "m" else unit
    length = size * MM_PER_UNIT[unit]
    return unit, f"assumed {word}, so the part is {length:.1f} mm long; --surface-units overrides this"
