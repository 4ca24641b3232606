"""The [reader] section of line.toml: a code reader between the laser and the gate."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from curvemark.config.settings import Positive, Settings

_USUAL_PORTS = {"dataman": 23, "keyence": 9004}
_USUAL_NO_READS = {"dataman": "NOREAD", "keyence": "ERROR"}

# A reader sends bytes, and each of its results ends with the line.
_Characters = Annotated[str, Field(max_length=32, pattern=r"^[\x01-\x09\x0b\x0c\x0e-\x7e]+$")]

#: From the reader's answer until the PLC has the signal to pass: the job's record, the status and the next report.
SIGNAL_DELAY_S = 0.15


class Reader(Settings):
    """The code reader."""

    kind: Literal["none", "dataman", "keyence"] = "none"
    host: str = ""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None  #: by default the maker's

    # Where and when it reads.
    x_mm: Positive | None = None  #: the station x of the middle of its view
    view_mm: Positive = 60.0  #: the most of the belt's length that it can see, at any height of the parts
    timeout_ms: Annotated[Positive, Field(le=10_000)] = 300.0  #: how long its trigger stays on without a result

    # How it writes a result.
    no_read: _Characters | None = None  #: what it sends if it finds no code; by default NOREAD or ERROR, by its kind
    separator: _Characters = ","  #: between the codes of one result
    group_separator: _Characters = "\x1d"  #: for the FNC1 between the elements of GS1 data

    without_code: Literal["reject", "pass"] = "reject"  #: what becomes of a job whose mark has no code

    @property
    def is_fitted(self) -> bool:
        return self.kind != "none"

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or _USUAL_PORTS[self.kind]

    @property
    def no_read_text(self) -> str:
        return self.no_read or _USUAL_NO_READS[self.kind]

    def travel_mm(self, speed: float) -> float:
        """How far a part may go at this speed, from the trigger until the PLC knows that it may pass."""
        return speed * (self.timeout_ms / 1000 + SIGNAL_DELAY_S)

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if not self.is_fitted:
            if self.host or self.x_mm:
                raise ValueError('kind must be "dataman" or "keyence"; without it no part would be read')
            return self
        missing = [key for key in ("host", "x_mm") if not getattr(self, key)]
        if missing:
            raise ValueError(f"a {self.kind} reader needs {' and '.join(missing)}")
        return self
