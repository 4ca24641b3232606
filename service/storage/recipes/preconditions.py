"""The conditions of RFC 9110, section 13, by which one person's edit does not overwrite another's."""

from __future__ import annotations

import re
from dataclasses import dataclass

from service.replies.refusal import Refusal
from service.storage.recipes.records import StoredRecipe

_ENTITY_TAG = re.compile(r'(?P<weak>W/)?"(?P<tag>[^"]*)"')


@dataclass(frozen=True)
class Precondition:
    """The values of a request's `If-Match` and `If-None-Match`. Each is None if the header is absent."""

    if_match: str | None = None
    if_none_match: str | None = None

    def check(self, current: StoredRecipe | None, subject: str) -> None:
        """Refuse a change unless both conditions hold for what is stored now, which messages call `subject`."""
        self.check_match(current, subject)
        if current is not None and self.is_known(current):
            raise stale(f"{subject} exists already: {_last_change(current)}")

    def check_match(self, current: StoredRecipe | None, subject: str) -> None:
        """Refuse unless `If-Match` holds. It compares strongly, so a weak tag never matches."""
        if self.if_match is None:
            return
        if current is None:
            raise stale(f"{subject} does not exist, or no longer does")
        if not _names(self.if_match, current, allow_weak=False):
            raise stale(f"If-Match is not the ETag that {subject} has now: {_last_change(current)}")

    def is_known(self, current: StoredRecipe) -> bool:
        """Whether `If-None-Match` names what is stored."""
        return self.if_none_match is not None and _names(self.if_none_match, current, allow_weak=True)


ALWAYS = Precondition()


def stale(message: str) -> Refusal:
    return Refusal(412, "stale_recipe", message)


def _names(header: str, current: StoredRecipe, allow_weak: bool) -> bool:
    if header.strip() == "*":
        return True
    tags = [found["tag"] for found in _ENTITY_TAG.finditer(header) if allow_weak or not found["weak"]]
    return current.tag() in tags


def _last_change(current: StoredRecipe) -> str:
    who = current.by or "someone"
    return f"{who} released version {current.version}" if current.version else f"{who} saved it last"
