"""Whether SAMLight has put a drawing where ours is, as far as the box around it tells."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from curvemark import Paths
from hardware.stations.base import NotSent
from hardware.stations.samlight.client import Client

_TOLERANCE_MM = 0.01  # far above the rounding of a file or a reply, and below the width of any spot
_EDGES = (0, 1, 3, 4)  # SAMLight's indices of least x, least y, greatest x and greatest y; 2 and 5 are for z

#: A stroke whose outline changes with any mirroring. It is imported and removed again, and never marked.
TRIAL_STROKE = Paths(np.array([[1.0, 2.0, 0.0], [4.0, 9.0, 0.0]]), np.array([0, 2]))


class Outline(NamedTuple):
    """The box around a drawing, in mm."""

    left: float
    bottom: float
    right: float
    top: float

    @property
    def size(self) -> tuple[float, float]:
        return self.right - self.left, self.top - self.bottom

    @property
    def middle(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2

    def __str__(self) -> str:
        return f"x {self.left:.3f} to {self.right:.3f} and y {self.bottom:.3f} to {self.top:.3f} mm"


def would_show_a_mirror(drawings: Iterable[Paths]) -> bool:
    """Whether the outlines would change if either axis were mirrored. That of a centred drawing would not."""
    middles = np.array([Outline(*paths.bounds()).middle for paths in drawings])
    is_off_centre = np.abs(middles) > _TOLERANCE_MM
    return bool(is_off_centre.any(axis=0).all())


def check_outline(client: Client, entity: str, paths: Paths, what: str) -> None:
    """Raise `NotSent` unless the entity lies where the paths do. `what` names it in the message."""
    ours = Outline(*paths.bounds())
    seen = Outline(*(client.get("GetEntityOutline", entity, edge) for edge in _EDGES))
    if not _agree(seen, ours):
        problem = f"SAMLight has {_change(ours, seen)} {what}: it spans {seen}, and should span {ours}"
        raise NotSent(f"{problem}; look at SAMLight's import settings")


def _change(ours: Outline, seen: Outline) -> str:
    """The likeliest thing to have happened to the drawing."""
    if _agree(seen, (0, 0, 0, 0)):
        return "lost"
    if not _agree(seen.size, ours.size):
        return "turned" if _agree(seen.size, ours.size[::-1]) else "scaled"
    if _agree(seen.middle, (0, 0)):
        return "centred"
    x, y = ours.middle
    is_mirrored = any(_agree(seen.middle, image) for image in ((-x, y), (x, -y), (-x, -y)))
    return "mirrored" if is_mirrored else "moved"


def _agree(first: tuple[float, ...], second: tuple[float, ...]) -> bool:
    return all(abs(a - b) <= _TOLERANCE_MM for a, b in zip(first, second, strict=True))
