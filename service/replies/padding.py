"""A PLC fills a text up to a fixed length. The text means the same without that padding."""

from __future__ import annotations

from collections.abc import Mapping


def unpadded(text: str) -> str:
    """The text without spaces at either end, which is also what SQL's `trim` gives."""
    return text.strip(" ")


def unpadded_fields(fields: Mapping[str, str]) -> dict[str, str]:
    return {unpadded(name): unpadded(value) for name, value in fields.items()}
