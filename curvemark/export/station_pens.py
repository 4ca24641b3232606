"""Whether the line's station can draw with a recipe's pens."""

from __future__ import annotations

from collections.abc import Collection

from curvemark.config.line import Line
from curvemark.config.pen import PACE_KEYS, PenChoice
from curvemark.errors import InputError
from curvemark.export.lightburn import MOST_LAYERS
from curvemark.export.vector_formats import FORMATS
from curvemark.pens import LINE_PEN, NamedPen, check_carried, check_limits, choose_pen, describe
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
        _check_limits_bind(line)
        return

    vector_format = FORMATS[station.format]
    check_carried(pens, line.pen, vector_format.pen_keys, f"a {station.kind} station that takes {station.format}")
    if station.format == "lbrn2" and len(pens) > MOST_LAYERS:
        raise InputError("pen_not_carried", f"LightBurn has {MOST_LAYERS} layers, and this mark has {len(pens)} pens")
    # A station that overlooks the layers draws at another pace than the one that the vectors are aimed for.
    if vector_format.pens_are_layers and line.conveyor.mode == "fly" and not station.knows_layers:
        check_carried(pens, line.pen, vector_format.pen_keys - PACE_KEYS, "on the fly, a station without knows_layers")


def layer_warning(pens: Collection[NamedPen], line: Line) -> str | None:
    """For pens that reach the station only as layers, unless line.toml says that it obeys those."""
    station = line.station
    names = [name for name, _ in pens if name != LINE_PEN]
    takes_layers = station.pen_keys is None and FORMATS[station.format].pens_are_layers
    if not names or not takes_layers or station.knows_layers:
        return None
    return (
        f"the station gets the pens {', '.join(names)} only as layers, and may draw them with its own pen; "
        "set it up for those layers, and then set station.knows_layers = true"
    )


def _check_limits_bind(line: Line) -> None:
    """SAMLight keeps its own value for a key that [pen] leaves out, and no limit of ours holds that."""
    limited = {key for key, limits in line.pen_limits if limits is not None} - {"pulse_width_ns"}
    unstated = limited - line.pen.model_fields_set
    if line.station.kind == "samlight" and unstated:
        keys = " and ".join(sorted(unstated))
        raise InputError(
            "bad_line", f"SAMLight would keep its own {keys}, whatever pen_limits says; state that in [pen]"
        )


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
