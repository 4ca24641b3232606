"""Placeholders in text and in codes: `{lot}`, `{serial}`, `{date+14d:%d.%m.%Y}`.

A value is data. It is put in once, and never looked at for further placeholders.
"""

from __future__ import annotations

import calendar
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta

from curvemark.errors import InputError

# `{{escaped}}` or `{placeholder}`. Both start with a letter or an underscore, and hold no brace.
_BRACES = re.compile(r"\{\{(?P<escaped>[^\W\d][^{}]*)\}\}|\{(?P<placeholder>[^\W\d][^{}]*)\}")
_FIELD_NAME = re.compile(r"[\w-]+")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")

# `date`, then any offsets such as `+6m-1d`, then perhaps a colon and a format.
_DATE = re.compile(r"date(?P<offsets>(?:[+-]\d{1,5}[hdwmy])*)(?::(?P<format>.+))?", re.DOTALL)
_OFFSET = re.compile(r"([+-]\d+)(\w)")
# `date-14` would pass for a field's name, but it is a date whose offset lacks its unit.
_MISTYPED_DATE = re.compile(r"date-\d")
_HOURS_PER_UNIT = {"h": 1, "d": 24, "w": 7 * 24}
_MONTHS_PER_UNIT = {"m": 1, "y": 12}

_DEFAULT_DATE_FORMAT = "%Y-%m-%d"
_DIRECTIVES = "YymdjHMSVGub%"  # what may follow a % in a date's format
_MONTH_NAMES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def placeholders(template: str) -> list[str]:
    """The template's placeholders, without their braces. One that is malformed is an error.

    `{{lot}}` is the literal text `{lot}`, and any other braces are plain text.
    """
    found = [match["placeholder"] for match in _BRACES.finditer(template) if match["placeholder"]]
    for placeholder in found:
        if date := _DATE.fullmatch(placeholder):
            _check_date_format(date["format"] or "")
        elif not _is_field_name(placeholder):
            raise InputError(
                "bad_template", f"{{{placeholder}}} is neither a field's name nor like {{date+14d:%d.%m.%Y}}"
            )
    return found


def is_date(placeholder: str) -> bool:
    """Whether the placeholder is filled from the clock, and not from a field or a counter."""
    return bool(_DATE.fullmatch(placeholder))


def resolve(wanted: Iterable[str], fields: Mapping[str, str], now: datetime) -> dict[str, str]:
    """The text for each wanted placeholder. Dates count from `now`, and everything else comes from `fields`."""
    values = {}
    for placeholder in wanted:
        if date := _DATE.fullmatch(placeholder):
            if "date" in fields:
                raise InputError("bad_field", "{date} comes from the clock; give the field another name")
            moment = _shifted(now, date["offsets"])
            values[placeholder] = _format_date(moment, date["format"] or _DEFAULT_DATE_FORMAT)
        else:
            values[placeholder] = _field_value(placeholder, fields)
    return values


def render(template: str, values: Mapping[str, str], escape: Callable[[str], str] = str) -> str:
    """The template with each placeholder replaced by its value, which goes through `escape` first."""

    def replacement(match: re.Match[str]) -> str:
        if match["escaped"]:
            return "{" + match["escaped"] + "}"
        return escape(values[match["placeholder"]])

    return _BRACES.sub(replacement, template)


def _is_field_name(placeholder: str) -> bool:
    return bool(_FIELD_NAME.fullmatch(placeholder)) and not _MISTYPED_DATE.match(placeholder)


def _field_value(name: str, fields: Mapping[str, str]) -> str:
    """The field's value, which must be given and fit to be marked."""
    if name not in fields:
        raise InputError("missing_field", f"the field {name!r} is needed and was not given")
    value = fields[name]
    if not value.strip() or _CONTROL_CHARACTER.search(value):
        raise InputError("bad_field", f"the field {name!r} is blank or holds a control character")
    return value


def _check_date_format(date_format: str) -> None:
    """Refuse an unknown directive, and a % with nothing after it."""
    for directive in re.findall("%(.?)", date_format):
        if not directive or directive not in _DIRECTIVES:
            known = " ".join(f"%{letter}" for letter in _DIRECTIVES)
            raise InputError("bad_template", f"a date has no %{directive}; it has {known}")


def _shifted(moment: datetime, offsets: str) -> datetime:
    """The moment after offsets such as `+6m-1d`, which are applied from left to right."""
    try:
        for amount, unit in _OFFSET.findall(offsets):
            if unit in _MONTHS_PER_UNIT:
                moment = _add_months(moment, int(amount) * _MONTHS_PER_UNIT[unit])
            else:
                moment += timedelta(hours=int(amount) * _HOURS_PER_UNIT[unit])
    except (ValueError, OverflowError):
        raise InputError("bad_template", f"the date offset {offsets} is out of range") from None
    return moment


def _add_months(moment: datetime, months: int) -> datetime:
    """The same day of another month, or that month's last day if it is too short."""
    months_since_year_zero = 12 * moment.year + moment.month - 1
    year, months_since_january = divmod(months_since_year_zero + months, 12)
    month = months_since_january + 1
    _, last_day = calendar.monthrange(year, month)
    return moment.replace(year=year, month=month, day=min(moment.day, last_day))


def _format_date(moment: datetime, date_format: str) -> str:
    """Format a date as `strftime` does, but without the locale, so that every machine marks the same month name."""

    def replacement(match: re.Match[str]) -> str:
        directive = match[0]
        if directive == "%b":
            return _MONTH_NAMES[moment.month - 1]
        return moment.strftime(directive)

    return re.sub("%.", replacement, date_format)
