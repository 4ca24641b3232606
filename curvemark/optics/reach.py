"""The checks that a mark must pass before any vector leaves.

Each function makes a check over `points` of the mark, (n, 3), in the station frame, and `reject_first` raises the
failure that matters most. A check tests for what passes and then negates it, so that NaN fails.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from curvemark.config.head import Head
from curvemark.errors import Rejected
from curvemark.numerics.arrays import XYZ, Bools, Floats, xyz

_FAR_AWAY_MM = 1e6  # replaces a coordinate that is NaN or infinite, so that a failure with a real place comes first


@dataclass(frozen=True, eq=False)
class Fault:
    """The outcome of one check over some points of a mark. The check has passed if no point failed."""

    code: str
    failed: Bools  #: (n,)
    points: Floats  #: (n, 3), in the station frame
    explain: Callable[[], str]  #: makes the message, and is called only after a failure


def outside_field(field: Floats, points: Floats, head: Head) -> Fault:
    """A point fails if its field position, in `field`, (n, 2), is outside the head's square field."""
    half_field = head.field_mm / 2
    deflection = np.maximum(np.abs(field[:, 0]), np.abs(field[:, 1]))
    in_field = deflection <= half_field

    def explain() -> str:
        excess = deflection.max() - half_field
        return f"the mark reaches {excess:.2f} mm past the {head.field_mm:g} mm field"

    return Fault("outside_field", ~in_field, points, explain)


def out_of_focus(points: Floats, head: Head) -> Fault:
    """A point fails if it is above or below the depth of focus."""
    z = points[:, 2]
    half_depth = head.focus_depth_mm / 2
    in_focus = np.abs(z) <= half_depth

    def explain() -> str:
        return f"the mark lies from z = {z.min():.1f} to {z.max():.1f} mm, and the focus reaches +-{half_depth:g} mm"

    return Fault("out_of_focus", ~in_focus, points, explain)


def too_steep(incidence: Floats, points: Floats, head: Head) -> Fault:
    """A point fails if its `incidence`, (n,), in degrees, is over the head's limit."""
    within_limit = incidence <= head.max_incidence_deg

    def explain() -> str:
        return f"the surface turns more than {head.max_incidence_deg:g} degrees away from the beam"

    return Fault("too_steep", ~within_limit, points, explain)


def unsupported(missing: Bools, shadowed: Bools, uneven: Bools, points: Floats) -> list[Fault]:
    """The three checks of the surface under the mark. Each mask, (n,), holds the points that fail one of them."""
    return [
        Fault("shadowed", shadowed, points, lambda: "something stands between the head and the surface"),
        Fault("off_part", missing, points, lambda: "the mark runs off the part's measured surface"),
        Fault("uneven_surface", uneven, points, lambda: "the mark crosses a step, a pit, a sharp edge or the horizon"),
    ]


def folded(spread: Floats, points: Floats) -> Fault:
    """A point fails unless its `spread`, (n,), is positive, as the map's ratio of areas is where it does not fold."""
    is_unfolded = spread > 0
    return Fault("folded", ~is_unfolded, points, lambda: "the mark would fold over itself")


def strained(strain: Floats, points: Floats, which: str, percent: float, limit: float) -> Fault:
    """The mark fails if its "mean" or "worst" strain, as `which` says, is `percent` and that is over `limit`.

    The point that is blamed is the one with the greatest `strain`, (n,).
    """
    within_limit = percent <= limit
    failed = np.zeros(len(strain), bool)
    if not within_limit:
        failed[np.abs(strain).argmax()] = True

    def explain() -> str:
        return (
            f"the part is too curved for this mark: the {which} strain left is {percent:.2f} %, "
            f"and the limit is {limit:g} %"
        )

    return Fault("too_much_strain", failed, points, explain)


class _Failure(NamedTuple):
    """A check's failed point that is nearest to the mark's centre. Failures sort by distance, and then by check."""

    distance: float
    check_number: int
    place: XYZ


def reject_first(faults: list[Fault], centre: Floats | XYZ) -> None:
    """Raise `Rejected` for the failure nearest the mark's centre, (3,), if there is any.

    Beyond the first failure the surface is extrapolated, so the failures farther out may be mere consequences of it.
    Ties go to the earlier check.
    """
    failures = []
    for check_number, fault in enumerate(faults):
        if np.count_nonzero(fault.failed):
            points = fault.points[fault.failed]
            points = np.nan_to_num(points, nan=_FAR_AWAY_MM, posinf=_FAR_AWAY_MM, neginf=-_FAR_AWAY_MM)
            distances = np.linalg.norm(points - centre, axis=1)
            place = xyz(points[distances.argmin()].round(3))
            failures.append(_Failure(distances.min(), check_number, place))
    if not failures:
        return

    nearest = min(failures)
    fault = faults[nearest.check_number]
    x, y, z = nearest.place
    message = f"{fault.explain()} (at x = {x:.1f}, y = {y:.1f}, z = {z:.1f} mm)"
    raise Rejected(fault.code, message, nearest.place)
