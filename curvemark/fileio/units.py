"""Units of length, and how to tell from a part's size the unit of a file that names none."""

from __future__ import annotations

from typing import Literal, TypeAlias

from curvemark.errors import InputError

Unit: TypeAlias = Literal["um", "mm", "cm", "m", "in", "ft"]

MM_PER_UNIT: dict[str, float] = {"um": 0.001, "mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}

# In each of these ranges of size, in the file's own numbers, only one unit gives a part that fits a marking station.
_SIZES_IN_METRES = (0.005, 0.6)
_SIZES_IN_MM = (15.0, 5000.0)

_SUGGESTED_UNITS = ("mm", "cm", "in", "m")  # for the message about a size in neither range


def infer_unit(size: float, default: Unit | None = None) -> tuple[Unit, str]:
    """The unit of a part whose longest side measures `size`, and a warning that says what was assumed.

    If the size does not tell, the unit is `default`. Without one, that raises `InputError`.
    """
    unit: Unit
    if _is_within(size, _SIZES_IN_METRES):
        unit = "m"
    elif _is_within(size, _SIZES_IN_MM):
        unit = "mm"
    elif default:
        unit = default
    else:
        readings = ", ".join(f"{size * MM_PER_UNIT[name]:.4g} mm in {name}" for name in _SUGGESTED_UNITS)
        raise InputError(
            "ambiguous_units",
            f"the part is {size:.4g} units long, which is {readings}; say which with --surface-units",
        )
    unit_name = "metres" if unit == "m" else unit
    length_mm = size * MM_PER_UNIT[unit]
    warning = f"assumed {unit_name}, so the part is {length_mm:.1f} mm long; --surface-units overrides this"
    return unit, warning


def _is_within(size: float, limits: tuple[float, float]) -> bool:
    least, greatest = limits
    return least <= size <= greatest
