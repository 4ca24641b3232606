"""Notices that part after part is refused a job. Such parts have no record, so no figure would show them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from curvemark import CurvemarkError

_REFUSALS_IN_A_ROW = 3  # this many raise an alarm


class RefusedParts:
    """It counts only on a conveyor, where a part goes on its way whatever the answer."""

    def __init__(self, has_conveyor: bool) -> None:
        self._has_conveyor = has_conveyor
        self._in_a_row = 0
        self._last_cause = ""

    @contextlib.contextmanager
    def watching(self, marks: bool) -> Iterator[None]:
        """Count how a block ends that asks for a job."""
        counts = marks and self._has_conveyor
        try:
            yield
        except CurvemarkError as error:
            if counts:
                self._last_cause = error.message
                self._in_a_row += 1
            raise
        if counts:
            self._in_a_row = 0

    def conditions(self) -> dict[str, str]:
        if self._in_a_row < _REFUSALS_IN_A_ROW:
            return {}
        return {"refused": f"Parts get no job: {self._last_cause}"}
