"""What a device's `check` raises, for `curvemark doctor`."""

from __future__ import annotations


class DeviceFault(Exception):
    """A device is not fit to run. `problem` says what is wrong, and `remedy` what to do, each as a clause."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}"
