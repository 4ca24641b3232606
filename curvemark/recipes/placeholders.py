"""Placeholders in text and in codes: `{lot}`, `{serial}`, `{date+14d:%d.%m.%Y}`.

A value is data. It is put in once, and never looked at for further placeholders.
"""

from __future__ import annotations

import calendar
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta

from curvemark.errors import InputError

_BRACES = re.compile(r"\{\{(?P<escaped>[^\W\d][^{}]*)\}\}|\{(?P<placeholder>[^\W\d][^{}]*)\}")
_FIELD = re.compile(r"[\w-]+")
_DATE = re.compile(r"date(?P<offsets>(?:[+-]\d{1,5}[hdwmy])*)(?::(?P<format>.+))?", re.DOTALL)
_DIRECTIVES = "YymdjHMSVGub%"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def placeholders(template: str) -> list[str]:
    """What stands between the braces. `{{lot}}` is the literal text `{lot}`, and other braces are themselves."""
    found = [match["placeholder"] for match in _BRACES.finditer(template) if match["placeholder"]]
    for placeholder in found:
        date = _DATE.fullmatch(placeholder)
        if not date and (not _FIELD.fullmatch(placeholder) or re.match(r"date-\d", placeholder)):
            raise InputError(
                "bad_template", f"{{{placeholder}}} is neither a field's name nor like {{date+14d:%d.%m.%Y}}"
            )
        if date and (
            unknown := [d for d in re.findall("%(.?)", date["format"] or "") if not d or d not in _DIRECTIVES]
        ):
            raise InputError("bad_template", f"a date has no %{unknown[0]}; it has %{' %'.join(_DIRECTIVES)}")
    return found


def is_date(placeholder: str) -> bool:
    return bool(_DATE.fullmatch(placeholder))


def resolve(wanted: Iterable[str], fields: Mapping[str, str], now: datetime) -> dict[str, str]:
    """The text for each placeholder."""
    values = {}
    for placeholder in wanted:
        if date := _DATE.fullmatch(placeholder):
            if "date" in fields:
                raise InputError("bad_field", "{date} comes from the clock; give the field another name")
            values[placeholder] = _format(_shifted(now, date["offsets"]), date["format"] or "%Y-%m-%d")
        elif placeholder not in fields:
            raise InputError("missing_field", f"the field {placeholder!r} is needed and was not given")
        elif not fields[placeholder].strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", fields[placeholder]):
            raise InputError("bad_field", f"the field {placeholder!r} is blank or holds a control character")
        else:
            values[placeholder] = fields[placeholder]
    return values


def render(template: str, values: Mapping[str, str], escape: Callable[[str], str] = str) -> str:
    return _BRACES.sub(lambda m: f"{{{m['escaped']}}}" if m["escaped"] else escape(values[m["placeholder"]]), template)


def _shifted(moment: datetime, offsets: str) -> datetime:
    """Months and years keep the day of the month, or fall back to the month's last day."""
    try:
        for amount, unit in re.findall(r"([+-]\d+)(\w)", offsets):
            if unit in "my":
                year, month = divmod(12 * moment.year + moment.month - 1 + int(amount) * (12 if unit == "y" else 1), 12)
                moment = moment.replace(year, month + 1, min(moment.day, calendar.monthrange(year, month + 1)[1]))
            else:
                moment += timedelta(hours=int(amount) * {"h": 1, "d": 24, "w": 168}[unit])
    except (ValueError, OverflowError):
        raise InputError("bad_template", f"the date offset {offsets} is out of range") from None
    return moment


def _format(moment: datetime, layout: str) -> str:
    """Without the locale, so that every machine marks the same month name."""
    return re.sub("%.", lambda m: _MONTHS[moment.month - 1] if m[0] == "%b" else moment.strftime(m[0]), layout)
