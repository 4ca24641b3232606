"""The parts of line.toml that face the plant: records, callbacks and Modbus. Plain data, read by the service."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, IPvAnyNetwork, model_validator

from curvemark.config.settings import Positive, Settings


class Retention(Settings):
    records_days: Positive = 365.0  #: finished jobs and the audit trail
    inputs_days: Positive = 7.0  #: scans, vectors and replaced files, which `replay` and pictures need


class Callback(Settings):
    """Where each job's result is posted."""

    url: str = Field(pattern=r"^https?://[^\s/]+")
    secret_env: str = Field(min_length=1)  #: the environment variable that holds the signing secret


class NumberedRecipe(Settings):
    """What a recipe number means."""

    number: Annotated[int, Field(ge=1, le=65535)]
    recipe: str
    surface: str = "camera"


class Modbus(Settings):
    enabled: bool = False
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 5020
    allow: tuple[IPvAnyNetwork, ...] = ()  #: peers; loopback alone if there are none
    field: str = "lot"  #: the name of the job field that the text registers fill
    recipes: tuple[NumberedRecipe, ...] = ()

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if self.host not in ("127.0.0.1", "::1", "localhost") and not self.allow:
            raise ValueError("Modbus has no keys, so beyond loopback it needs an allow list")
        if len({entry.number for entry in self.recipes}) < len(self.recipes):
            raise ValueError("a recipe number is given twice")
        return self
