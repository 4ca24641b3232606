"""The checks that a mark must pass before any vector leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from curvemark.config.head import Head
from curvemark.errors import Rejected
from curvemark.numerics.arrays import XYZ, Bools, Floats, xyz


@dataclass(frozen=True, eq=False)
class Fault:
    """One check, over some points of a mark."""

    code: str
    failed: Bools  #: (n,)
    points: Floats  #: (n, 3), station mm
    explain: Callable[[], str]


def outside_field(field: Floats, points: Floats, head: Head) -> Fault:
    reach = np.maximum(np.abs(field[:, 0]), np.abs(field[:, 1]))
    return Fault(
        "outside_field",
        ~(reach <= head.field_mm / 2),
        points,
        lambda: f"the mark reaches {reach.max() - head.field_mm / 2:.2f} mm past the {head.field_mm:g} mm field",
    )


def out_of_focus(points: Floats, head: Head) -> Fault:
    z, half = points[:, 2], head.focus_depth_mm / 2
    return Fault(
        "out_of_focus",
        ~(np.abs(z) <= half),
        points,
        lambda: f"the mark lies from z = {z.min():.1f} to {z.max():.1f} mm, and the focus reaches +-{half:g} mm",
    )


def too_steep(incidence: Floats, points: Floats, head: Head) -> Fault:
    return Fault(
        "too_steep",
        ~(incidence <= head.max_incidence_deg),
        points,
        lambda: f"the surface turns more than {head.max_incidence_deg:g} degrees away from the beam",
    )


def unsupported(missing: Bools, shadowed: Bools, uneven: Bools, points: Floats) -> list[Fault]:
    return [
        Fault("shadowed", shadowed, points, lambda: "something stands between the head and the surface"),
        Fault("off_part", missing, points, lambda: "the mark runs off the part's measured surface"),
        Fault("uneven_surface", uneven, points, lambda: "the mark crosses a step, a pit, a sharp edge or the horizon"),
    ]


def folded(spread: Floats, points: Floats) -> Fault:
    return Fault("folded", ~(spread > 0), points, lambda: "the mark would fold over itself")


def strained(strain: Floats, points: Floats, which: str, percent: float, limit: float) -> Fault:
    """A limit on the mark's mean or worst strain. The place is that of the worst."""
    return Fault(
        "too_much_strain",
        np.zeros(len(strain), bool) if percent <= limit else np.arange(len(strain)) == np.abs(strain).argmax(),
        points,
        lambda: (
            f"the part is too curved for this mark: the {which} strain left is {percent:.2f} %, "
            f"and the limit is {limit:g} %"
        ),
    )


def reject_first(faults: list[Fault], centre: Floats | XYZ) -> None:
    """Raise `Rejected` for the failure nearest the mark's centre, (3,), if there is any.

    Past the first failure the surface is extrapolated, so the failures farther out may be its echoes.
    Ties go to the earlier check.
    """
    found = []
    for rank, fault in enumerate(faults):
        if np.count_nonzero(fault.failed):
            points = np.nan_to_num(fault.points[fault.failed], nan=1e6, posinf=1e6, neginf=-1e6)
            distances = np.linalg.norm(points - centre, axis=1)
            found.append((distances.min(), rank, xyz(points[distances.argmin()].round(3))))
    if found:
        _, rank, place = min(found)
        where = "x = {:.1f}, y = {:.1f}, z = {:.1f} mm".format(*place)
        raise Rejected(faults[rank].code, f"{faults[rank].explain()} (at {where})", place)
