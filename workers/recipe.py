"""What to mark and how."""

from __future__ import annotations

from pydantic import Field

from curvemark.options import MarkOptions, PatternOptions, SurfaceOptions


class Recipe(MarkOptions, PatternOptions, SurfaceOptions):
    """The options of `curvemark correct`, under the same names."""

    pattern: str = Field(description="The name of an uploaded file.")

    def files(self) -> list[str]:
        """The uploaded files that it needs."""
        return [self.pattern]
