"""The CSS cascade: from attributes, style sheets and inheritance to each element's style."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import cssselect2
import tinycss2

from curvemark.patterns.svg.values import parse_length

Style: TypeAlias = dict[str, str]  # the value of each property

# The properties that an element takes from its parent, with their values at the root.
INHERITED: Style = {
    "color": "black",
    "visibility": "visible",
    "paint-order": "normal",
    "clip-rule": "nonzero",
    "fill": "black",
    "fill-rule": "nonzero",
    "fill-opacity": "1",
    "stroke": "none",
    "stroke-width": "1",
    "stroke-opacity": "1",
    "stroke-linecap": "butt",
    "stroke-linejoin": "miter",
    "stroke-miterlimit": "4",
    "stroke-dasharray": "none",
    "stroke-dashoffset": "0",
    "marker": "none",
    "marker-start": "none",
    "marker-mid": "none",
    "marker-end": "none",
    "font-size": "16",
    "font-family": "",
    "font-weight": "normal",
    "font-style": "normal",
    "text-anchor": "start",
    "letter-spacing": "normal",
    "word-spacing": "normal",
    "dominant-baseline": "auto",
    "white-space": "normal",
    "writing-mode": "lr",
}
# The properties that start afresh on each element, with their initial values.
_NOT_INHERITED: Style = {
    "display": "inline",
    "opacity": "1",
    "overflow": "hidden",
    "clip-path": "none",
    "mask": "none",
    "mask-type": "luminance",
    "filter": "none",
    "mix-blend-mode": "normal",
    "transform": "",
    "transform-origin": "",
    "transform-box": "view-box",
    "stop-color": "black",
    "stop-opacity": "1",
    "vector-effect": "none",
    "text-decoration": "none",
    "baseline-shift": "0",
}

_XML_SPACE = "{http://www.w3.org/XML/1998/namespace}space"
_VARIABLE = re.compile(r"var\(\s*(?P<name>--[\w-]+)\s*(?:,(?P<fallback>[^)]*))?\)")

_FONT_SIZES_PX = {"xx-small": 9, "x-small": 10, "small": 13, "medium": 16, "large": 18, "x-large": 24, "xx-large": 32}
_FONT_SIZE_STEP = 1.2  # the factor of "larger" and "smaller"
_FONT_SHORTHAND = re.compile(
    r"(?P<keywords>.*?)"  # such as "italic bold"
    r"(?P<size>[\d.]+(?:px|pt|mm|cm|in|em|rem|%))"
    r"(?:\s*/\s*\S+)?"  # the line height
    r"\s+(?P<family>.+)"
)


class _Declaration(NamedTuple):
    name: str
    value: str
    important: bool = False


def compile_sheets(sheets: Iterable[str], note: Callable[[str], None]) -> cssselect2.Matcher:
    """The rules of some style sheets, ready to be matched. `note` is told of each rule that is left out."""
    matcher = cssselect2.Matcher()
    for sheet in sheets:
        for rule in tinycss2.parse_stylesheet(sheet, skip_comments=True, skip_whitespace=True):
            if rule.type != "qualified-rule":
                keyword = getattr(rule, "at_keyword", "?")
                note(f"the CSS rule @{keyword} is not applied")
                continue
            try:
                selectors = cssselect2.compile_selector_list(rule.prelude)
            except cssselect2.SelectorError:
                selector_text = tinycss2.serialize(rule.prelude).strip()
                note(f"the CSS selector {selector_text!r} is not applied")
                continue
            for selector in selectors:
                matcher.add_selector(selector, _parse_declarations(rule.content))
    return matcher


def declared_style(wrapper: cssselect2.ElementWrapper, rules: cssselect2.Matcher) -> Style:
    """The properties that are set on an element itself.

    From weakest to strongest, they come from its attributes, the sheets by specificity, its style
    attribute, and whatever is marked important.
    """
    element = wrapper.etree_element
    declarations = []
    for name, value in element.items():
        if name in INHERITED or name in _NOT_INHERITED:
            declarations.append(_Declaration(name, value.strip()))
    if element.get(_XML_SPACE) == "preserve":
        declarations.append(_Declaration("white-space", "pre"))
    for *_, rule_declarations in rules.match(wrapper):
        declarations += rule_declarations
    declarations += _parse_declarations(element.get("style", ""))

    important_last = sorted(declarations, key=lambda declaration: declaration.important)
    return {declaration.name: declaration.value for declaration in important_last if declaration.value}


def computed_style(declared: Style, parent: Style) -> Style:
    """All of an element's properties, with variables replaced and the font size as a number of user units."""
    inherited = {name: value for name, value in parent.items() if name not in _NOT_INHERITED}
    style = {**inherited, **_NOT_INHERITED}
    for name, value in declared.items():
        if value.lower() != "inherit":
            style[name] = value
        elif name in parent:
            style[name] = parent[name]

    def variable_value(variable: re.Match[str]) -> str:
        return style.get(variable["name"], variable["fallback"] or "")

    for name in declared.keys() & style.keys():
        style[name] = _VARIABLE.sub(variable_value, style[name])

    size = _resolve_font_size(style["font-size"].strip(), font_size(parent))
    style["font-size"] = str(size)
    return style


def font_size(style: Style) -> float:
    """The em of a computed style, in user units."""
    return float(style["font-size"])


def _resolve_font_size(value: str, parent_size: float) -> float:
    keyword_sizes = {
        **_FONT_SIZES_PX,
        "larger": _FONT_SIZE_STEP * parent_size,
        "smaller": parent_size / _FONT_SIZE_STEP,
    }
    return keyword_sizes.get(value) or parse_length(value, whole=parent_size, em=parent_size)


def _parse_declarations(source: object) -> list[_Declaration]:
    """The declarations in a style attribute's text, or in the tokens of a rule's body."""
    declarations = []
    for item in tinycss2.parse_blocks_contents(source, skip_comments=True, skip_whitespace=True):
        if item.type != "declaration":
            continue
        is_variable = item.name.startswith("--")
        name = item.name if is_variable else item.lower_name  # only a variable's name is case-sensitive
        tokens = [token for token in item.value if token.type != "comment"]
        value = tinycss2.serialize(tokens).strip()
        declarations.append(_Declaration(name, value, item.important))
        if name == "font":
            declarations += _expand_font_shorthand(value, item.important)
    return declarations


def _expand_font_shorthand(value: str, important: bool) -> list[_Declaration]:
    """The weight and the style each get all the keywords. Text looks in each only for the words that concern it."""
    font = _FONT_SHORTHAND.fullmatch(value)
    if not font:
        return []
    return [
        _Declaration("font-size", font["size"], important),
        _Declaration("font-family", font["family"], important),
        _Declaration("font-weight", font["keywords"], important),
        _Declaration("font-style", font["keywords"], important),
    ]
