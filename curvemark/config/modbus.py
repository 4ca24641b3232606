"""The [modbus] section of line.toml: the server that PLCs talk to."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, IPvAnyNetwork, model_validator

from curvemark.config.settings import Settings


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
