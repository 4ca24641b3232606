"""The XML tree, and each element's style by the CSS cascade."""

from __future__ import annotations

import gzip
import io
import re
from typing import Any, TypeAlias

import cssselect2
import tinycss2
from lxml import etree

from curvemark.errors import InputError
from curvemark.patterns.svg.values import length

Element: TypeAlias = Any
Style: TypeAlias = dict[str, str]

_SVG = "http://www.w3.org/2000/svg"
_MOST_BYTES = 64 << 20

INHERITED: Style = {
    "fill": "black", "fill-rule": "nonzero", "fill-opacity": "1", "clip-rule": "nonzero", "color": "black",
    "stroke": "none", "stroke-width": "1", "stroke-opacity": "1", "stroke-linecap": "butt",
    "stroke-linejoin": "miter", "stroke-miterlimit": "4", "stroke-dasharray": "none", "stroke-dashoffset": "0",
    "visibility": "visible", "paint-order": "normal", "marker-start": "none", "marker-mid": "none",
    "marker-end": "none", "marker": "none", "font-size": "16", "font-family": "", "font-weight": "normal",
    "font-style": "normal", "text-anchor": "start", "letter-spacing": "normal", "word-spacing": "normal",
    "dominant-baseline": "auto", "white-space": "normal", "writing-mode": "lr",
}  # fmt: skip
_OWN: Style = {
    "display": "inline", "opacity": "1", "clip-path": "none", "mask": "none", "mask-type": "luminance",
    "filter": "none", "transform": "", "transform-origin": "", "transform-box": "view-box", "overflow": "hidden",
    "stop-color": "black", "stop-opacity": "1", "vector-effect": "none", "mix-blend-mode": "normal",
    "text-decoration": "none", "baseline-shift": "0",
}  # fmt: skip
_FONT_SIZES = {"xx-small": 9, "x-small": 10, "small": 13, "medium": 16, "large": 18, "x-large": 24, "xx-large": 32}
_FONT = re.compile(r"(?P<front>.*?)(?P<size>[\d.]+(?:px|pt|mm|cm|in|em|rem|%))(?:\s*/\s*\S+)?\s+(?P<family>.+)")


class Document:
    def __init__(self, data: bytes) -> None:
        self.root = _parse(data)
        if name(self.root) != "svg":
            raise ValueError("not an SVG drawing")
        self.notes: dict[str, None] = {}
        elements = [element for element in self.root.iter() if name(element)]
        self._ids = {element.get("id"): element for element in reversed(elements)}
        rules = self._rules(elements)
        self._declared = {
            wrapper.etree_element: _cascade(wrapper, rules)
            for wrapper in cssselect2.ElementWrapper.from_xml_root(self.root).iter_subtree()
        }

    def note(self, warning: str) -> None:
        self.notes[warning] = None

    def find(self, reference: str) -> Element | None:
        """The element that "#id" or "url(#id)" names. Nothing outside the file is ever read."""
        target = re.sub(r"^url\(\s*['\"]?|['\"]?\s*\).*$", "", reference.strip())
        if not target.startswith("#"):
            raise InputError("bad_pattern", f"it refers to {target[:80]!r}, outside the file")
        if target[1:] not in self._ids:
            self.note(f"it refers to {target}, which is not in the file")
        return self._ids.get(target[1:])

    def style(self, element: Element, parent: Style | None = None) -> Style:
        """An element's properties. Without `parent`, it inherits from where it stands in the file."""
        if parent is None:
            parent = INHERITED if element.getparent() is None else self.style(element.getparent())
        style = {**{key: value for key, value in parent.items() if key not in _OWN}, **_OWN}
        for key, value in self._declared[element].items():
            if value.lower() != "inherit":
                style[key] = value
            elif key in parent:
                style[key] = parent[key]
        for key in self._declared[element].keys() & style.keys():
            style[key] = re.sub(
                r"var\(\s*(--[\w-]+)\s*(?:,([^)]*))?\)", lambda m: style.get(m[1], m[2] or ""), style[key]
            )
        outer, size = float(parent["font-size"]), style["font-size"].strip()
        named = {**_FONT_SIZES, "larger": 1.2 * outer, "smaller": outer / 1.2}
        style["font-size"] = str(named.get(size) or length(size, outer, outer))
        return style

    def _rules(self, elements: list[Element]) -> cssselect2.Matcher:
        matcher = cssselect2.Matcher()
        for sheet in ("".join(element.itertext()) for element in elements if name(element) == "style"):
            for rule in tinycss2.parse_stylesheet(sheet, skip_comments=True, skip_whitespace=True):
                if rule.type != "qualified-rule":
                    self.note(f"the CSS rule @{getattr(rule, 'at_keyword', '?')} is not applied")
                    continue
                try:
                    selectors = cssselect2.compile_selector_list(rule.prelude)
                except cssselect2.SelectorError:
                    self.note(f"the CSS selector {tinycss2.serialize(rule.prelude).strip()!r} is not applied")
                    continue
                for selector in selectors:
                    matcher.add_selector(selector, _declarations(rule.content))
        return matcher


def name(element: Element) -> str:
    """The tag without its namespace; empty for an editor's own elements."""
    namespace, _, tag = element.tag.lstrip("{").rpartition("}") if isinstance(element.tag, str) else ("?", "", "")
    return str(tag) if namespace in ("", _SVG) else ""


def href(element: Element) -> str:
    return str(element.get("href") or element.get("{http://www.w3.org/1999/xlink}href") or "")


def _parse(data: bytes) -> Element:
    if data.startswith(b"\x1f\x8b"):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise InputError("too_large", f"it is over {_MOST_BYTES >> 20} MiB")
    # Illustrator declares entities for its namespaces, so those within the file are expanded. libxml2
    # refuses one that names another file, and stops any that multiply.
    parser = etree.XMLParser(resolve_entities="internal", no_network=True, remove_comments=True, remove_pis=True)
    try:
        return etree.fromstring(data if b"\0" in data[:4] else data.strip().rstrip(b"\0\x1a"), parser)
    except etree.XMLSyntaxError as error:
        raise ValueError(f"not well-formed XML: {error.msg}") from None


def _declarations(source: object) -> list[tuple[bool, str, str]]:
    found = []
    for item in tinycss2.parse_blocks_contents(source, skip_comments=True, skip_whitespace=True):
        if item.type == "declaration":
            value = tinycss2.serialize(token for token in item.value if token.type != "comment").strip()
            found.append((item.important, item.name if item.name.startswith("--") else item.lower_name, value))
            if item.lower_name == "font" and (font := _FONT.fullmatch(value)):
                parts = {
                    "size": font["size"],
                    "family": font["family"],
                    "weight": font["front"],
                    "style": font["front"],
                }
                found += [(item.important, f"font-{key}", part) for key, part in parts.items()]
    return found


def _cascade(wrapper: cssselect2.ElementWrapper, rules: cssselect2.Matcher) -> Style:
    """Attributes, then the sheets by specificity, then the style attribute, then whatever is important."""
    element = wrapper.etree_element
    declared = [(False, key, value.strip()) for key, value in element.items() if key in INHERITED or key in _OWN]
    if element.get("{http://www.w3.org/XML/1998/namespace}space") == "preserve":
        declared.append((False, "white-space", "pre"))
    for *_, declarations in rules.match(wrapper):
        declared += declarations
    declared += _declarations(element.get("style", ""))
    return {key: value for _, key, value in sorted(declared, key=lambda entry: entry[0]) if value}
