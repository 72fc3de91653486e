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

    ids = [user.id for user in in_pool_order(roster)]
    partner_ids = [*ids, None]  # NOBODY indexes the last
    assignments: list[list[Document]] = [[] for _ in ids]
    for user, subchannel, power_dbm, sinr_db, partner in zip(
        senders.tolist(),
        (busy % problem.subchannels).tolist(),
        _power_dbm(cell, power_mw),
        to_db(sinr).tolist(),
        partners.tolist(),
        strict=True,
    ):
        assignments[user].append(
            {
                "subchannel": subchannel,
                "power_dbm": power_dbm,
                "sinr_db": sinr_db,
                "partner": partner_ids[partner],
            }
        )

    rates_bps = np.bincount(senders, rate_bps_per_hz(sinr), len(ids)) * cell.subchannel_bandwidth_hz
    outcomes = dict(
        zip(ids, zip(assignments, rates_bps.tolist(), reachable(problem).tolist(), strict=True), strict=True)
    )
    grants, silent = [], 0
    for name, (reporter, kind) in roster.users.items():
        held, rate_bps, could_reach = outcomes[name]
        if held:
            mode, reason = "dedicated" if held[0]["partner"] is None else "shared", None
        else:
            mode, reason = "silent", "no_subchannel" if could_reach else "min_rate_unreachable"
            silent += 1
        grants.append(
            {
                "user": name,
                "reporter": reporter,
                "kind": kind,
                "mode": mode,
                "rate_bps": rate_bps,
                "reason": reason,
                "assignments": held,
            }
        )

    shared = int(np.count_nonzero(partners != NOBODY)) // 2
    return grants, {
        "sum_rate_bps": float(rates_bps.sum()),
        "weighted_sum_rate_bps": float((rates_bps * problem.weight).sum()),
        "served_users": len(ids) - silent,
        "silent_users": silent,
        "shared_subchannels": shared,
        "dedicated_subchannels": len(busy) - 2 * shared,
        "unused_subchannels": problem.subchannels - len(busy) + shared,
    }


def _power_dbm(cell: Cell, power_mw: Floats) -> list[float]:
    """A power that sits on a setting comes back as that very number, and not an ulp beside it."""
    settings_dbm = (cell.cmu_power_dbm, cell.emu_power_dbm, cell.max_power_dbm, cell.min_power_dbm)
    exact = {one_from_db(dbm): dbm for dbm in settings_dbm if dbm is not None}
    return list(map(exact.get, power_mw.tolist(), to_db(power_mw).tolist()))
