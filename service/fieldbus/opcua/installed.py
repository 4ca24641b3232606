"""Whether the optional packages for OPC UA are there. Ask before importing any other module of this folder."""

from __future__ import annotations

from importlib.util import find_spec

from curvemark import InputError


def require_asyncua() -> None:
    if find_spec("asyncua") is None:
        remedy = "run pip install '.[opcua]' in Curvemark's source folder"
        raise InputError("bad_line", f"line.toml enables [opcua], but the package asyncua is missing; {remedy}")
