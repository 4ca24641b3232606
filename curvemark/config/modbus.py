"""The [modbus] section of line.toml: the server that PLCs talk to."""

from __future__ import annotations

from ipaddress import IPv4Address, IPv6Address
from typing import Annotated, Self

from pydantic import Field, IPvAnyNetwork, model_validator

from curvemark.config.settings import Settings

_LOOPBACK_HOSTS = ("127.0.0.1", "::1", "localhost")


class NumberedRecipe(Settings):
    """The recipe and the surface that a PLC means by a recipe number."""

    number: Annotated[int, Field(ge=1, le=65535)]  #: it must fit one 16-bit register
    recipe: str
    surface: str = "camera"  #: "camera" scans each part; anything else names a surface file


class Modbus(Settings):
    """The Modbus TCP server."""

    enabled: bool = False
    host: str = "127.0.0.1"  #: the address to listen on
    port: Annotated[int, Field(ge=1, le=65535)] = 5020
    allow: tuple[IPvAnyNetwork, ...] = ()  #: the peers that may connect; if there are none, only loopback may
    field: str = "lot"  #: the name of the job field that the text registers fill
    recipes: tuple[NumberedRecipe, ...] = ()

    def allows(self, peer: IPv4Address | IPv6Address) -> bool:
        """Modbus has no keys, so a peer must be on the allow list. With no list, it must be this machine."""
        if not self.allow:
            return peer.is_loopback
        return any(peer in network for network in self.allow)

    @model_validator(mode="after")
    def _peers_are_limited_and_numbers_unique(self) -> Self:
        if self.host not in _LOOPBACK_HOSTS and not self.allow:
            raise ValueError("Modbus has no keys, so beyond loopback it needs an allow list")
        numbers = {entry.number for entry in self.recipes}
        if len(numbers) < len(self.recipes):
            raise ValueError("a recipe number is given twice")
        return self
