"""A recipe with its files as one ZIP archive, which carries it to another service.

`recipe.json` and the files lie side by side, as the command reads them. `manifest.json` has each file's SHA-256.
"""

from __future__ import annotations

import hashlib
import io
import json
import lzma
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from curvemark.config.settings import Settings
from curvemark.fileio.reading import parse_json
from curvemark.recipes.recipe import Recipe
from service.replies.refusal import Refusal
from service.storage.catalog import MOST_NAME_CHARACTERS, FileName
from service.storage.recipes.records import StoredRecipe, with_surface

MOST_BUNDLE_BYTES = 512 << 20  # of an archive, and of all that it unpacks to

_RECIPE = "recipe.json"
_MANIFEST = "manifest.json"
# What zipfile raises for an archive that is damaged, encrypted or packed by an unknown method.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


class Manifest(Settings):
    """Where an archive's recipe comes from, and what belongs to it."""

    format: Literal[1]
    name: Annotated[str, Field(max_length=MOST_NAME_CHARACTERS)]
    version: int
    surface: FileName | None
    files: dict[FileName, str]


@dataclass(frozen=True)
class Bundle:
    """What an archive holds. `files` has the bytes of each that the recipe needs, and of no other."""

    manifest: Manifest
    recipe: Recipe
    files: dict[str, bytes]


def pack(stored: StoredRecipe, files: Mapping[str, bytes]) -> bytes:
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    manifest = Manifest(format=1, name=stored.name, version=stored.version, surface=stored.surface, files=digests)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_MANIFEST, manifest.model_dump_json(indent=2))
        archive.writestr(_RECIPE, json.dumps(stored.options, indent=2))
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def unpack(packed: bytes) -> Bundle:
    """Read an archive, and refuse one that is incomplete or has been altered. Nothing is written to disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            return _read(archive)
    except Refusal:
        raise
    except _ZIP_ERRORS as error:
        raise _unreadable(str(error)) from None


def _read(archive: zipfile.ZipFile) -> Bundle:
    if sum(member.file_size for member in archive.infolist()) > MOST_BUNDLE_BYTES:
        raise Refusal(413, "too_large", f"the archive unpacks to over {MOST_BUNDLE_BYTES >> 20} MiB")
    manifest = Manifest.parse(parse_json(_member(archive, _MANIFEST)), "unreadable_file", _MANIFEST)
    recipe = Recipe.parse(parse_json(_member(archive, _RECIPE)), "bad_recipe", _RECIPE)
    files = {name: _member(archive, name) for name in with_surface(recipe.files(), manifest.surface)}
    for name, data in files.items():
        if manifest.files.get(name) != hashlib.sha256(data).hexdigest():
            raise _unreadable(f"{name} is not the file that {_MANIFEST} lists")
    return Bundle(manifest, recipe, files)


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise _unreadable(f"it lacks {name}")
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)  # which unpacks no more than the archive declares


def _unreadable(cause: str) -> Refusal:
    return Refusal(422, "unreadable_file", f"this is not a whole archive of an exported recipe: {cause}")
