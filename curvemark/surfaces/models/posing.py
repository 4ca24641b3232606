"""A CAD model put where a scan saw the part, with the mark's place carried along."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from curvemark.config.options import PlaceOptions
from curvemark.errors import InputError
from curvemark.numerics.arrays import XYZ, Floats, tilted, turn
from curvemark.report import Registration
from curvemark.surfaces.models.raycast import PARALLEL, cast
from curvemark.surfaces.models.registration import register
from curvemark.surfaces.scans.scan import Scan
from curvemark.surfaces.surface import Surface


def pose_by_scan(model: Surface, scan: Surface, options: PlaceOptions) -> tuple[Surface, PlaceOptions, Registration]:
    """`tilt`, `at` and `rotate` mean what they do for the model alone with pose auto, so a mark is set up on that."""
    if model.kind != "mesh" or not isinstance(scan, Scan):
        raise InputError("bad_option", "a model is a mesh or a CAD file, and it goes with a scan as the surface")
    resting = _resting(model, options.tilt)
    fit, registration = register(resting, scan, options.model_tolerance)
    warnings = (*model.warnings, *scan.warnings)
    if len(scan.parts) > 1:
        warnings += (f"the scan shows {len(scan.parts)} parts, and the one nearest the head's axis was chosen",)
    posed = resting.moved(fit.rotation, fit.shift)
    posed = replace(posed, warnings=warnings, default_pose=scan.default_pose)  # type: ignore[type-var]

    at = np.array([options.at or (0.0, 0.0)], dtype=float)
    place = fit.rotation @ np.append(at, np.nan_to_num(cast(*resting.triangles(), at, PARALLEL))) + fit.shift
    place += -_middle(posed) if (options.pose or scan.default_pose) == "auto" else options.offset
    x, y, _ = fit.rotation @ np.append(turn(options.rotate)[0], 0)
    carried = {"at": tuple(place[:2].tolist()), "rotate": math.degrees(math.atan2(y, x)), "tilt": (0, 0, 0)}
    return posed, options.model_copy(update=carried), registration


@lru_cache(maxsize=4)
def _resting(model: Surface, tilt: XYZ) -> Surface:
    """As it lies on the belt, around the origin."""
    turned = model.moved(tilted(tilt), np.zeros(3))
    return turned.moved(np.eye(3), -_middle(turned))


def _middle(model: Surface) -> Floats:
    vertices = model.triangles()[0]
    return np.asarray((vertices.min(axis=0) + vertices.max(axis=0)) / 2)
