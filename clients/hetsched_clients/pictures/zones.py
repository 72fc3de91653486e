"""A cell's zones and sectors, which a snapshot leaves to be inferred from where its users stand."""

import math
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.patches import Circle, Wedge

from hetsched_clients.pictures.marks import Point, tint
from hetsched_clients.pictures.scene import Scene

_SLACK_RAD = 0.02  # for rounded positions
_STRAY_SHARE = 0.1  # past this, the positions follow some other convention
_MOST_LABELS = 8
_LABEL_RADIUS = 1.18  # of the cell's, and clear of an enlarged femtocell at its rim


class ZoneRadii(NamedTuple):
    center_radius_m: float
    cell_radius_m: float


def infer_zones(scene: Scene) -> ZoneRadii | None:
    """None unless sectors run counter-clockwise from the +x axis, and the edge lies outside the centre."""
    placed = [(user.grant.kind, user.sector, user.point) for user in scene.users if user.point]
    placed_fbss = [(one.sector, one.point) for one in scene.stations]
    witnesses = [(sector, point) for kind, sector, point in placed if kind == "cmu" and sector] + placed_fbss
    strays = sum(not _stands_in(point, sector, len(scene.sector_bands)) for sector, point in witnesses)
    center_m = [math.hypot(*point) for kind, _, point in placed if kind == "cmu"]
    if not center_m or strays > _STRAY_SHARE * len(witnesses) or not scene.sector_bands[0].subchannels:
        return None
    low_m = max(center_m)
    if any(math.hypot(*point) < low_m for kind, _, point in placed if kind == "emu"):
        return None
    radii_m = [math.hypot(*point) for *_, point in placed] + [math.hypot(*point) for _, point in placed_fbss]
    high_m = min((radius_m for radius_m in radii_m if radius_m > low_m), default=1.02 * low_m)
    return ZoneRadii((low_m + high_m) / 2, 1.02 * max(*radii_m, 1))


def _stands_in(point: Point, sector: int, sectors: int) -> bool:
    width_rad = math.tau / sectors
    off_rad = math.remainder(math.atan2(point[1], point[0]) - (sector - 0.5) * width_rad, math.tau)
    return abs(off_rad) <= width_rad / 2 + _SLACK_RAD


def draw_zones(axes: Axes, scene: Scene, zones: ZoneRadii) -> None:
    """A centre sector has the colour of its band, and an edge sector that of the band that its FUs reuse."""
    inner_m, outer_m = zones
    step_deg = 360 / len(scene.sector_bands)
    for index, (own, lent) in enumerate(zip(scene.sector_bands, scene.femto_bands, strict=True)):
        arc_deg = index * step_deg, (index + 1) * step_deg
        for band, radius_m in ((lent, outer_m), (own, inner_m)):
            axes.add_patch(Wedge((0, 0), radius_m, *arc_deg, fc=tint(band.tone, 0.15), ec="white", zorder=0))
        if len(scene.sector_bands) <= _MOST_LABELS:
            angle_rad = math.radians(arc_deg[0] + step_deg / 2)
            place = (
                _LABEL_RADIUS * outer_m * math.cos(angle_rad),
                _LABEL_RADIUS * outer_m * math.sin(angle_rad),
            )
            upright_deg = math.degrees(angle_rad) % 180 - 90
            label = f"Sector {own.badge}: FUs on band {lent.badge}"
            axes.text(*place, label, ha="center", va="center", size=7, rotation=upright_deg, in_layout=False)
    axes.add_patch(Circle((0, 0), inner_m, fill=False, ec="0.55", lw=0.6, ls="--", zorder=0))
    axes.update_datalim([(-_LABEL_RADIUS * outer_m,) * 2, (_LABEL_RADIUS * outer_m,) * 2])
