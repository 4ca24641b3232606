"""The [modbus] section of line.toml: the server that PLCs talk to."""

from __future__ import annotations

from ipaddress import IPv4Address, IPv6Address
from typing import Annotated, Self

from pydantic import Field, IPvAnyNetwork, model_validator

from curvemark.config.settings import Settings

_LOOPBACK_HOSTS = ("127.0.0.1", "::1", "localhost")
_FIELD_ADDRESSES = range(46, 100)  # the registers that the PLC writes, and that have no other meaning


class NumberedRecipe(Settings):
    """The recipe and the surface that a PLC means by a recipe number."""

    number: Annotated[int, Field(ge=1, le=65535)]  #: it must fit one 16-bit register
    recipe: str
    surface: str = "camera"  #: "camera" scans each part; anything else names a surface file


class TextField(Settings):
    """A further job field, and the registers that hold its text."""

    name: Annotated[str, Field(min_length=1, max_length=128)]
    address: Annotated[int, Field(ge=_FIELD_ADDRESSES.start)]  #: of its first register
    characters: Annotated[int, Field(ge=1)] = 32

    @property
    def registers(self) -> range:
        """The addresses of its registers, which hold two characters each."""
        return range(self.address, self.address + self.characters // 2)

    @model_validator(mode="after")
    def _fills_free_registers(self) -> Self:
        if self.characters % 2:
            raise ValueError("a register holds two characters, so their number must be even")
        if self.registers.stop > _FIELD_ADDRESSES.stop:
            raise ValueError(f"a field must end at register {_FIELD_ADDRESSES[-1]} or before")
        return self


class Modbus(Settings):
    """The Modbus TCP server."""

    enabled: bool = False
    host: str = "127.0.0.1"  #: the address to listen on
    port: Annotated[int, Field(ge=1, le=65535)] = 5020
    allow: tuple[IPvAnyNetwork, ...] = ()  #: the peers that may connect; if there are none, only loopback may
    field: str = "lot"  #: the name of the job field that registers 30 to 45 fill
    fields: tuple[TextField, ...] = ()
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

    @model_validator(mode="after")
    def _fields_are_apart(self) -> Self:
        names = [self.field, *(field.name for field in self.fields)]
        if len(set(names)) < len(names):
            raise ValueError(f"a field is named twice; registers 30 to 45 hold {self.field!r}")
        addresses = [address for field in self.fields for address in field.registers]
        if len(set(addresses)) < len(addresses):
            raise ValueError("two fields share a register")
        return self
