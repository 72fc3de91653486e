"""Placing and moving points in zones. A point is a complex number, x + iy, in metres."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetsched_clients.radio.draws import Floats, Keys, Purpose, uniform

Points = NDArray[np.complex128]
TURN_RAD = 2 * np.pi


class Zones(NamedTuple):
    """Slices of rings around the origin, one for each point. A slice is a full turn, or half at most."""

    inner_m: Floats | float
    outer_m: Floats | float
    start_rad: Floats | float = 0.0
    width_rad: Floats | float = TURN_RAD


def scatter(keys: Keys, zones: Zones) -> Points:
    """One point a key, uniform over the area of its zone."""
    share = uniform(keys, Purpose.RADIUS)
    radius_m = np.sqrt(zones.inner_m**2 + share * (zones.outer_m**2 - zones.inner_m**2))
    angle_rad = zones.start_rad + zones.width_rad * uniform(keys, Purpose.ANGLE)
    return np.asarray(radius_m * np.exp(1j * angle_rad))


class Walks:
    """Each point walks to and fro along a straight line with a random heading, turning at its zone's border.

    This keeps the points uniform over their zones at all times, and needs no stepping to reach an instant.
    """

    def __init__(self, keys: Keys, start: Points, zones: Zones) -> None:
        self._heading = np.exp(1j * TURN_RAD * uniform(keys, Purpose.HEADING))
        self._behind_m = _room_m(start, -self._heading, zones)
        self._length_m = self._behind_m + _room_m(start, self._heading, zones)
        self._end = start - self._behind_m * self._heading

    def after(self, distance_m: float) -> Points:
        lap_m = (self._behind_m + distance_m) % (2 * self._length_m)
        return np.asarray(self._end + self._heading * (self._length_m - np.abs(lap_m - self._length_m)))


def _room_m(start: Points, heading: Points, zones: Zones) -> Floats:
    """How far each point can go before it leaves its zone."""
    turned = start * heading.conj()  # In this frame the walk runs along the x axis.
    along_m, aside_m2 = turned.real, turned.imag**2
    room_m = np.sqrt(zones.outer_m**2 - aside_m2) - along_m

    hole_m2 = zones.inner_m**2 - aside_m2
    hits_hole = (hole_m2 > 0) & (along_m < 0)
    room_m = np.where(hits_hole, -along_m - np.sqrt(np.abs(hole_m2)), room_m)

    for side_rad, inward in ((zones.start_rad, 1), (zones.start_rad + zones.width_rad, -1)):
        side = np.exp(-1j * side_rad)
        gap_m, closing = inward * (start * side).imag, -inward * (heading * side).imag
        hits_side = (closing > 0) & (zones.width_rad < TURN_RAD)
        room_m = np.minimum(room_m, np.where(hits_side, gap_m / np.where(hits_side, closing, 1), np.inf))
    return np.asarray(room_m)
