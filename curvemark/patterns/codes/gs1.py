"""Parses and validates GS1 data: every application identifier, format, check digit and date.

GS1 data is a row of elements. Each is an application identifier, `ai` for short, and its value, as in (10)A1.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from biip import ParseError
from biip.gs1_element_strings import GS1ElementString

from curvemark.errors import InputError

_AI_IN_PARENTHESES = re.compile(r"\((\d{2,4})\)")
_AI_IN_BRACKETS = re.compile(r"\[(\d{2,4})\]")
_LINK_DOMAIN = re.compile(r"[\w.-]+(:\d+)?(/[\w.-]+)*", re.ASCII)  # a host, perhaps with a port and a path
_URL_PUNCTUATION = ":/?&=%#+,;@!$'()*~"  # may stand in a link without being percent-encoded

# The keys that can head the path of a Digital Link, each with the qualifiers that may follow it, in their order.
# Of several keys in the data, the first in this table heads the link.
_QUALIFIERS_BY_KEY: dict[str, tuple[str, ...]] = {
    "01": ("22", "10", "21", "235"),
    "8006": ("22", "10", "21"),
    "414": ("254", "7040"),
    "417": ("7040",),
    "8004": ("7040",),
    "8010": ("8011",),
    "8017": ("8019",),
    "8018": ("8019",),
    "415": ("8020",),
    "00": (),
    "253": (),
    "255": (),
    "401": (),
    "402": (),
    "8003": (),
    "8013": (),
}

# The identifiers with a check digit that biip does not verify, and its position in the value, counted from 1.
_CHECK_DIGIT_POSITIONS = {"253": 13, "255": 13, "402": 17, "8003": 14, "8006": 14, "8017": 18, "8018": 18, "8026": 14}


def parse_elements(template: str, fill: Callable[[str], str]) -> list[GS1ElementString]:
    """Parse "(01)...(10)...". If a value holds parentheses, the identifiers are written in square brackets.

    The identifiers are found before `fill` replaces the placeholders, so a job's field cannot add one.
    """
    identifier = _AI_IN_BRACKETS if template.startswith("[") else _AI_IN_PARENTHESES
    leading_text, *ais_and_values = identifier.split(template)
    if leading_text or not ais_and_values:
        raise InputError(
            "bad_code", f"GS1 data starts with an identifier in brackets, as in (01), not {template[:20]!r}"
        )
    elements = [_element(ai, fill(value)) for ai, value in _pairs(ais_and_values)]
    _check_each_once(elements)
    return elements


def digital_link(template: str, fill: Callable[[str], str], fill_url: Callable[[str], str], domain: str) -> str:
    """A GS1 Digital Link. GS1 data is made into a link on `domain`, and a whole link is only checked."""
    is_link = template.lower().startswith(("http://", "https://"))
    if not is_link:
        return _build_link(parse_elements(template, fill), domain)
    url = fill_url(template)
    _check_link(url)
    return url


def check_digit(digits: str) -> str:
    """The digit that brings the weighted sum to a multiple of ten. From the right, the weights are 3, 1, 3, 1..."""
    total = 0
    for place, digit in enumerate(reversed(digits)):
        weight = 3 if place % 2 == 0 else 1
        total += weight * int(digit)
    return str(-total % 10)


def _build_link(elements: list[GS1ElementString], domain: str) -> str:
    """The key and its qualifiers make the link's path, and all other elements its query."""
    values = {element.ai.ai: element.value for element in elements}
    keys = [key for key in _QUALIFIERS_BY_KEY if key in values]
    if not keys:
        raise InputError("bad_code", "a GS1 Digital Link needs a key, such as a GTIN in (01)")
    if not _LINK_DOMAIN.fullmatch(domain):
        raise InputError("bad_code", f"link_domain is a host such as id.example.com, not {domain!r}")

    key = keys[0]
    link = f"https://{domain}"
    for ai in (key, *_QUALIFIERS_BY_KEY[key]):
        if ai in values:
            segment = quote(values.pop(ai), safe="")
            link += f"/{ai}/{segment}"
    if values:
        link += "?" + urlencode(values, quote_via=quote)
    return link


def _check_link(url: str) -> None:
    """Validate the elements in a link's path and in its query."""
    if url != quote(url, safe=_URL_PUNCTUATION):
        raise InputError("bad_code", f"the link holds characters that must be percent-encoded: {url!r}")
    parts = urlsplit(url)

    in_path = _path_elements(parts.path)
    key, *qualifiers = [ai for ai, _ in in_path]
    allowed = _QUALIFIERS_BY_KEY[key]
    in_allowed_order = [ai for ai in allowed if ai in qualifiers]
    if qualifiers != in_allowed_order:
        raise InputError("bad_code", f"after /{key}/ a link takes only {allowed}, in that order")

    parameters = parse_qsl(parts.query, keep_blank_values=True)
    in_query = [(name, value) for name, value in parameters if name.isdigit()]
    elements = [_element(ai, value) for ai, value in in_path + in_query]
    _check_each_once(elements)


def _path_elements(path: str) -> list[tuple[str, str]]:
    """The identifiers and values in a link's path, from the key on. Any other segments may stand before the key."""
    segments = [unquote(segment) for segment in path.split("/")]
    first_pair = len(segments) % 2  # the path ends in a value, so pairs are counted from its end
    for index in range(first_pair, len(segments), 2):
        if segments[index] in _QUALIFIERS_BY_KEY:
            return _pairs(segments[index:])
    raise InputError("bad_code", "a GS1 Digital Link ends in a key and its value, as in /01/09506000134352")


def _pairs(ais_and_values: list[str]) -> list[tuple[str, str]]:
    """Pair each identifier with the value that follows it."""
    return list(zip(ais_and_values[::2], ais_and_values[1::2], strict=True))


@lru_cache(maxsize=256)
def _element(ai: str, value: str) -> GS1ElementString:
    """One element, validated."""
    try:
        element = GS1ElementString.extract(ai + value)
    except ParseError as error:
        raise InputError("bad_code", f"GS1 ({ai}) {value!r}: {error}") from None

    # biip takes the first element that it finds in the text, which may be another identifier or a shorter value.
    if element.ai.ai != ai:
        raise InputError("bad_code", f"({ai}) is not a GS1 application identifier")
    if element.value != value or not value.isascii():
        raise InputError("bad_code", f"GS1 ({ai}) {value!r} does not fit its format {element.ai.format}")

    key_error = element.gtin_error or element.gln_error or element.sscc_error
    if key_error:
        raise InputError("bad_code", f"GS1 ({ai}): {key_error}")
    if ai in _CHECK_DIGIT_POSITIONS:
        index = _CHECK_DIGIT_POSITIONS[ai] - 1
        if value[index] != check_digit(value[:index]):
            raise InputError("bad_code", f"GS1 ({ai}) {value!r} has a wrong check digit")
    return element


def _check_each_once(elements: list[GS1ElementString]) -> None:
    identifiers = [element.ai.ai for element in elements]
    for ai in identifiers:
        if identifiers.count(ai) > 1:
            raise InputError("bad_code", f"GS1 ({ai}) is given twice")
