"""Where and how loudly each user of a world may transmit."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hetsched.contract.schedule import Assignment
from hetsched.contract.settings import Cell
from hetsched_clients.emulators.findings import TOLERANCE, Limit
from hetsched_clients.emulators.log_records import Carrier
from hetsched_clients.radio import World

# The settings that each limit follows from.
SETTINGS_OF: dict[Limit, tuple[str, ...]] = {
    "band": ("sectors", "center_subchannels", "edge_subchannels"),
    "power": ("cmu_power_dbm", "emu_power_dbm", "max_power_dbm", "min_power_dbm"),
}


class _Allowance(NamedTuple):
    band: range
    highest_dbm: float
    lowest_dbm: float | None = None


class RadioLimits:
    """From the cell's settings and the world's own users, whatever a log says of their kind."""

    def __init__(self, world: World, cell: Cell) -> None:
        self._allowances = dict(_allowances(world, cell))

    def broken_by(
        self, user: str, carriers: Sequence[Carrier | Assignment], own_limit_dbm: float | None
    ) -> dict[Limit, str]:
        """Each limit that this transmission breaks, and how. A user's own limit replaces the cell's."""
        if not carriers:
            return {}
        if user not in self._allowances:
            return {"band": "is no user of this cell, and so has no band"}
        band, highest_dbm, lowest_dbm = self._allowances[user]
        if own_limit_dbm is not None:
            highest_dbm = own_limit_dbm
            lowest_dbm = None if lowest_dbm is None else min(lowest_dbm, own_limit_dbm)
        broken: dict[Limit, str] = {}
        if outside := [carrier.subchannel for carrier in carriers if carrier.subchannel not in band]:
            own = f"{band[0]} to {band[-1]}" if band else "no sub-channels"
            broken["band"] = f"sends on sub-channel {outside[0]}, outside its band of {own}"
        total_mw = sum(10 ** (carrier.power_dbm / 10) for carrier in carriers)
        if total_mw > 10 ** (highest_dbm / 10) * (1 + TOLERANCE):
            broken["power"] = f"sends {10 * math.log10(total_mw):g} dBm, over its limit of {highest_dbm:g}"
        elif lowest_dbm is not None and total_mw < 10 ** (lowest_dbm / 10) * (1 - TOLERANCE):
            broken["power"] = f"sends {10 * math.log10(total_mw):g} dBm, under its least of {lowest_dbm:g}"
        return broken


def _allowances(world: World, cell: Cell) -> Iterator[tuple[str, _Allowance]]:
    width = cell.center_subchannels // cell.sectors
    edge = range(cell.center_subchannels, cell.center_subchannels + cell.edge_subchannels)

    def sub_band(sector: int) -> range:
        first = (sector - 1) % cell.sectors * width
        return range(first, first + width)

    for report in world.reports():
        if report["kind"] == "d2d":
            yield report["id"], _Allowance(edge, cell.max_power_dbm, cell.min_power_dbm)
        for user in report.get("users", ()):
            if report["kind"] == "femto":
                opposite = sub_band(report["sector"] + cell.sectors // 2)
                yield user["id"], _Allowance(opposite, cell.max_power_dbm, cell.min_power_dbm)
            elif user["zone"] == "center":
                yield user["id"], _Allowance(sub_band(user["sector"]), cell.cmu_power_dbm)
            else:
                yield user["id"], _Allowance(edge, cell.emu_power_dbm)
