"""The core's allocation becomes each user's grant."""

import numpy as np

from hetsched.contract.schedule import Document
from hetsched.contract.settings import Cell
from hetsched.core.allocation import reachable, sinrs
from hetsched.core.problem import NOBODY, Allocation, Problem
from hetsched.core.units import Floats, one_from_db, rate_bps_per_hz, to_db
from hetsched.scheduling.arrays import in_pool_order
from hetsched.scheduling.roster import Roster


def write_grants(
    cell: Cell, roster: Roster, problem: Problem, allocation: Allocation
) -> tuple[list[Document], Document]:
    """The grants in the order reported, and the totals of the summary."""
    macro, underlay = allocation.macro, allocation.underlay
    seated = np.concatenate((macro, underlay))
    busy = (seated != NOBODY).nonzero()[0]
    senders, partners = seated[busy], np.concatenate((underlay, macro))[busy]
    power_mw = np.concatenate((allocation.macro_power_mw, allocation.underlay_power_mw))[busy]
    sinr = np.concatenate(sinrs(problem, allocation))[busy]
    rates_bps = rate_bps_per_hz(sinr) * cell.subchannel_bandwidth_hz

    grants: dict[str, Document] = {
        name: {
            "user": name,
            "reporter": reporter,
            "kind": kind,
            "mode": "silent",
            "rate_bps": 0.0,
            "reason": "no_subchannel",
            "assignments": [],
        }
        for name, (reporter, kind) in roster.users.items()
    }
    ids = [user.id for user in in_pool_order(roster)]
    for user in (~reachable(problem)).nonzero()[0].tolist():
        grants[ids[user]]["reason"] = "min_rate_unreachable"
    sender_list, partner_list, rate_list = senders.tolist(), partners.tolist(), rates_bps.tolist()
    subchannels, powers_dbm = (busy % problem.subchannels).tolist(), _power_dbm(cell, power_mw)
    for user, partner, subchannel, power_dbm, sinr_db, rate_bps in zip(
        sender_list, partner_list, subchannels, powers_dbm, to_db(sinr).tolist(), rate_list, strict=True
    ):
        grant = grants[ids[user]]
        grant["mode"], partner_id = ("dedicated", None) if partner == NOBODY else ("shared", ids[partner])
        grant["rate_bps"] += rate_bps
        grant["reason"] = None
        grant["assignments"].append(
            {"subchannel": subchannel, "power_dbm": power_dbm, "sinr_db": sinr_db, "partner": partner_id}
        )

    served, dedicated = len(set(sender_list)), partner_list.count(NOBODY)
    shared = (len(busy) - dedicated) // 2
    return list(grants.values()), {
        "sum_rate_bps": sum(rate_list, 0.0),
        "weighted_sum_rate_bps": sum((rates_bps * problem.weight[senders]).tolist(), 0.0),
        "served_users": served,
        "silent_users": len(ids) - served,
        "shared_subchannels": shared,
        "dedicated_subchannels": dedicated,
        "unused_subchannels": problem.subchannels - shared - dedicated,
    }


def _power_dbm(cell: Cell, power_mw: Floats) -> list[float]:
    """A power that sits on a setting comes back as that very number, and not an ulp beside it."""
    settings_dbm = (cell.cmu_power_dbm, cell.emu_power_dbm, cell.max_power_dbm, cell.min_power_dbm)
    exact = {one_from_db(dbm): dbm for dbm in settings_dbm if dbm is not None}
    return list(map(exact.get, power_mw.tolist(), to_db(power_mw).tolist()))
