"""What a new version means for the line, if its recipe is the running product."""

from __future__ import annotations

import contextlib

from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from service.storage.recipes.records import CAMERA, Version


def running_version(services: Services, name: str) -> Version | None:
    """The recipe's latest version, if it has one and is the line's product."""
    if services.products.at(None).recipe == name:
        with contextlib.suppress(Refusal):  # line.toml may name a recipe that is yet to be made
            return services.recipes.get(name)
    return None


def follow_release(services: Services, earlier: Version | None, version: Version, by: str) -> list[str]:
    """Move the product to the surface of a new version, if that differs from the `earlier` one's. Returns warnings.

    A place and a tilt hold only for the part that they were set up on, which is also what the trial was marked on.
    """
    product = services.products.at(None)
    if earlier is None or product.recipe != version.name:
        return []
    warnings = []
    surface = version.intended_surface()
    can_be_had = surface != CAMERA or services.line.camera.kind != "none"
    if can_be_had and surface not in (earlier.intended_surface(), product.surface):
        services.products.change(product.recipe, surface, product.fields, by)
        shape = "the camera's scan" if surface == CAMERA else surface
        warnings.append(f"the line's product is now marked on {shape}, as this version is set up")

    known = {*product.fields, *earlier.job_fields()}
    for name in version.job_fields():
        if name not in known:
            warnings.append(f"the line's product has no {name}; enter one by a changeover, unless each job brings it")
    return warnings
