"""The [opcua] section of line.toml: the OPC UA server, and what it says of the machine."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from curvemark.config.settings import Settings

MOST_FIELDS = 16

_FieldName = Annotated[str, Field(pattern=r"^[\w-]{1,64}$")]  # it becomes a part of a node's id
_HostName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]{1,253}$")]


class OpcUa(Settings):
    """The OPC UA server. No key turns its encryption or its signing in off."""

    enabled: bool = False
    host: _HostName = "127.0.0.1"  #: the address to listen on
    port: Annotated[int, Field(ge=1, le=65535)] = 4840
    names: tuple[_HostName, ...] = ()  #: further names and addresses by which clients call it, for its certificate
    fields: Annotated[tuple[_FieldName, ...], Field(max_length=MOST_FIELDS)] = ("lot",)  #: each gets a variable

    # The machine's nameplate. Its manufacturer is whoever built the line.
    manufacturer: str = ""
    model: str = ""
    serial_number: str = ""
    location: str = ""

    @model_validator(mode="after")
    def _fields_are_unique(self) -> Self:
        if len(set(self.fields)) < len(self.fields):
            raise ValueError("a field is named twice")
        return self
