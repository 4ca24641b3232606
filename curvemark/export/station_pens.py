"""Whether the line's station can draw with a recipe's pens."""

from __future__ import annotations

from collections.abc import Collection

from curvemark.config.line import Line
from curvemark.config.pen import PACE_KEYS, PenChoice
from curvemark.errors import InputError
from curvemark.export.lightburn import MOST_LAYERS
from curvemark.export.vector_formats import FORMATS
from curvemark.pens import NamedPen, check_carried, check_limits, choose_pen, describe
from curvemark.recipes.recipe import Recipe


def check_recipe_pens(recipe: Recipe, line: Line) -> None:
    """Raise `InputError` unless the line can mark with all of a recipe's pens."""
    check_station_pens(recipe.pens(line), line)
    if line.station.kind == "samlight":
        for source in recipe.sources():
            _check_keys_are_stated(source.pen, line)


def check_station_pens(pens: Collection[NamedPen], line: Line) -> None:
    """Raise `InputError` for a pen that is beyond the line's limits, or that would not reach the laser whole."""
    check_limits(pens, line)
    station = line.station
    if station.pen_keys is not None:
        check_carried(pens, line.pen, station.pen_keys, f"a {station.kind} station")
        _check_pulse_widths(pens, line)
        return

    vector_format = FORMATS[station.format]
    check_carried(pens, line.pen, vector_format.pen_keys, f"a {station.kind} station that takes {station.format}")
    if station.format == "lbrn2" and len(pens) > MOST_LAYERS:
        raise InputError("pen_not_carried", f"LightBurn has {MOST_LAYERS} layers, and this mark has {len(pens)} pens")
    # A station that overlooks the layers draws at another pace than the one that the vectors are aimed for.
    if vector_format.pens_are_layers and line.conveyor.mode == "fly" and not station.knows_layers:
        check_carried(pens, line.pen, vector_format.pen_keys - PACE_KEYS, "on the fly, a station without knows_layers")


def _check_pulse_widths(pens: Collection[NamedPen], line: Line) -> None:
    """A laser keeps the last pulse width that it was given, so the other pens must have one to set it back to."""
    for name, pen in pens:
        if pen.pulse_width_ns is not None and line.pen.pulse_width_ns is None:
            message = f"{describe(name)} has a pulse_width_ns, which would stay for other marks; give [pen] one too"
            raise InputError("pen_not_carried", message)


def _check_keys_are_stated(choice: PenChoice | None, line: Line) -> None:
    """SAMLight keeps its own value for a key that line.toml leaves out. Our default for it looks like no value."""
    if choice is None:
        return
    name, pen = choose_pen(choice, line)
    materials = line.named_pens
    asked = choice.applied_to(materials.get(choice.name or "", line.pen)).model_fields_set
    sent = materials.get(name, line.pen).model_fields_set | set(pen.differences(line.pen))
    unsent = asked - sent - {"even_dose"}
    if unsent:
        keys = " and ".join(sorted(unsent))
        raise InputError("pen_not_carried", f"SAMLight would keep its own {keys}; state that in [pen] too")
