"""A stretch of the belt."""

from __future__ import annotations

from typing import NamedTuple


class Stretch(NamedTuple):
    """The places from `front`, which arrives first and so is the lower, to `back`."""

    front: float
    back: float

    @classmethod
    def around(cls, middle: float, length: float) -> Stretch:
        return cls(middle - length / 2, middle + length / 2)

    @property
    def middle(self) -> float:
        return (self.front + self.back) / 2

    @property
    def length(self) -> float:
        return self.back - self.front

    def widened(self, margin: float) -> Stretch:
        return Stretch(self.front - margin, self.back + margin)

    def joined(self, other: Stretch) -> Stretch:
        """The shortest stretch that holds both."""
        return Stretch(min(self.front, other.front), max(self.back, other.back))

    def covers(self, place: float) -> bool:
        return self.front <= place <= self.back

    def holds(self, other: Stretch) -> bool:
        return self.covers(other.front) and self.covers(other.back)

    def overlaps(self, other: Stretch) -> bool:
        return self.front < other.back and other.front < self.back

    def without(self, others: list[Stretch]) -> list[Stretch]:
        """The pieces of this stretch that none of the others covers, in order."""
        pieces = []
        front = self.front
        for other in sorted(other for other in others if other.overlaps(self)):
            pieces.append(Stretch(front, other.front))
            front = max(front, other.back)
        pieces.append(Stretch(front, self.back))
        return [piece for piece in pieces if piece.length > 0]
