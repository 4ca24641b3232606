"""GS1 data, validated: every application identifier, format, check digit and date."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from biip import ParseError
from biip.gs1_element_strings import GS1ElementString

from curvemark.errors import InputError

_IDENTIFIER = re.compile(r"\((\d{2,4})\)")
_BRACKETED = re.compile(r"\[(\d{2,4})\]")
# The keys that can head a Digital Link, and what may follow each in its path.
_QUALIFIERS: dict[str, tuple[str, ...]] = {
    "01": ("22", "10", "21", "235"), "8006": ("22", "10", "21"), "414": ("254", "7040"), "417": ("7040",),
    "8004": ("7040",), "8010": ("8011",), "8017": ("8019",), "8018": ("8019",), "415": ("8020",),
    "00": (), "253": (), "255": (), "401": (), "402": (), "8003": (), "8013": (),
}  # fmt: skip
# Keys whose first digits end in a check digit, and which biip does not check.
_CHECKED_DIGITS = {"253": 13, "255": 13, "402": 17, "8003": 14, "8006": 14, "8017": 18, "8018": 18, "8026": 14}


def elements(template: str, fill: Callable[[str], str]) -> list[GS1ElementString]:
    """Parse "(01)...(10)...", or the same with square brackets if a value holds parentheses.

    The identifiers are found before `fill` puts the fields in, so a field cannot add one.
    """
    head, *rest = (_BRACKETED if template.startswith("[") else _IDENTIFIER).split(template)
    if head or not rest:
        raise InputError(
            "bad_code", f"GS1 data starts with an identifier in brackets, as in (01), not {template[:20]!r}"
        )
    found = [_element(ai, fill(value)) for ai, value in zip(rest[::2], rest[1::2], strict=True)]
    return _each_once(found)


def digital_link(template: str, fill: Callable[[str], str], fill_url: Callable[[str], str], domain: str) -> str:
    """A GS1 Digital Link, from GS1 data or from a link that is then checked."""
    if not template.lower().startswith(("http://", "https://")):
        return _link({element.ai.ai: element.value for element in elements(template, fill)}, domain)
    url = fill_url(template)
    if url != quote(url, safe=":/?&=%#+,;@!$'()*~"):
        raise InputError("bad_code", f"the link holds characters that must be percent-encoded: {url!r}")
    parts = urlsplit(url)
    path = [unquote(segment) for segment in parts.path.split("/")]
    start = next((k for k in range(len(path) % 2, len(path), 2) if path[k] in _QUALIFIERS), None)
    if start is None:
        raise InputError("bad_code", "a GS1 Digital Link ends in a key and its value, as in /01/09506000134352")
    key, *qualifiers = path[start::2]
    if qualifiers != [ai for ai in _QUALIFIERS[key] if ai in qualifiers]:
        raise InputError("bad_code", f"after /{key}/ a link takes only {_QUALIFIERS[key]}, in that order")
    attributes = [(ai, value) for ai, value in parse_qsl(parts.query, keep_blank_values=True) if ai.isdigit()]
    _each_once([_element(*pair) for pair in [*zip(path[start::2], path[start + 1 :: 2], strict=True), *attributes]])
    return url


def _link(values: dict[str, str], domain: str) -> str:
    key = next((ai for ai in _QUALIFIERS if ai in values), None)
    if key is None:
        raise InputError("bad_code", "a GS1 Digital Link needs a key, such as a GTIN in (01)")
    if not re.fullmatch(r"[\w.-]+(:\d+)?(/[\w.-]+)*", domain, re.ASCII):
        raise InputError("bad_code", f"link_domain is a host such as id.example.com, not {domain!r}")
    path = "".join(f"/{ai}/{quote(values.pop(ai), safe='')}" for ai in (key, *_QUALIFIERS[key]) if ai in values)
    return f"https://{domain}{path}" + (f"?{urlencode(values, quote_via=quote)}" if values else "")


def check_digit(digits: str) -> str:
    return str(-sum(int(digit) * (3, 1)[k % 2] for k, digit in enumerate(reversed(digits))) % 10)


@lru_cache(maxsize=256)
def _element(ai: str, value: str) -> GS1ElementString:
    try:
        element = GS1ElementString.extract(ai + value)
    except ParseError as error:
        raise InputError("bad_code", f"GS1 ({ai}) {value!r}: {error}") from None
    if element.ai.ai != ai:
        raise InputError("bad_code", f"({ai}) is not a GS1 application identifier")
    if element.value != value or not value.isascii():
        raise InputError("bad_code", f"GS1 ({ai}) {value!r} does not fit its format {element.ai.format}")
    if fault := element.gtin_error or element.gln_error or element.sscc_error:
        raise InputError("bad_code", f"GS1 ({ai}): {fault}")
    if (count := _CHECKED_DIGITS.get(ai)) and value[count - 1] != check_digit(value[: count - 1]):
        raise InputError("bad_code", f"GS1 ({ai}) {value!r} has a wrong check digit")
    return element


def _each_once(found: list[GS1ElementString]) -> list[GS1ElementString]:
    identifiers = [element.ai.ai for element in found]
    if repeated := [ai for ai in identifiers if identifiers.count(ai) > 1]:
        raise InputError("bad_code", f"GS1 ({repeated[0]}) is given twice")
    return found
