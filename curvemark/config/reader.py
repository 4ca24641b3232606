"""The [reader] section of line.toml: a code reader between the laser and the gate."""

from __future__ import annotations

from typing import Literal

from curvemark.config.settings import Settings


class Reader(Settings):
    """The code reader."""

    kind: Literal["none"] = "none"
