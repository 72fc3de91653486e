"""A decision becomes each user's grant."""

import numpy as np

from hetsched.contract.schedule import Document
from hetsched.core.units import one_from_db, to_db
from hetsched.scheduling.decision import Decision


def schedule_document(decision: Decision) -> Document:
    return {
        "algorithm": decision.algorithm,
        "grants": write_grants(decision),
        "summary": decision.summary,
        "warnings": decision.warnings,
    }


def write_grants(decision: Decision) -> list[Document]:
    """In the order reported."""
    measured, sent = decision.measured, decision.sent
    roster, ids = measured.roster, measured.roster.ids
    grants: list[Document] = [
        {
            "user": user,
            "reporter": reporter,
            "kind": kind,
            "mode": "dedicated",
            "rate_bps": rate_bps,
            "reason": None,
            "mcs": None,
            "sinr_offset_db": 0.0,
            "assignments": [],
        }
        for user, reporter, kind, rate_bps in zip(
            ids, roster.reporters, roster.columns.users["kind"], decision.rate_bps.tolist(), strict=True
        )
    ]
    for row in (~decision.is_served).nonzero()[0].tolist():
        grants[row] |= {"mode": "silent", "reason": _reason(decision, row)}
    if decision.mcs is not None:
        for grant, mcs in zip(grants, decision.mcs.tolist(), strict=True):
            grant["mcs"] = None if mcs < 0 else mcs
    if "sinr_offset_db" in measured.fields:
        for grant, offset_db in zip(grants, measured.field("sinr_offset_db", 0.0).tolist(), strict=True):
            grant["sinr_offset_db"] = offset_db

    assignments: list[Document] = [
        {
            "subchannel": subchannel,
            "power_dbm": power_dbm,
            "sinr_db": sinr_db,
            "partner": None,
            "partners": [],
        }
        for subchannel, power_dbm, sinr_db in zip(
            sent.subchannel.tolist(), powers_dbm(decision), decision.sinr_db.tolist(), strict=True
        )
    ]
    rows = sent.user.tolist()
    for row, assignment in zip(rows, assignments, strict=True):
        grants[row]["assignments"].append(assignment)
    for hearer, sender in zip(*(side.tolist() for side in decision.company), strict=True):
        assignment, row = assignments[hearer], rows[hearer]
        assignment["partners"].append(ids[rows[sender]])
        assignment["partner"] = assignment["partners"][0]
        grants[row]["mode"] = "shared"
    return grants


def _reason(decision: Decision, row: int) -> str:
    if decision.is_reachable[row]:
        return "no_subchannel"
    demands_bps = decision.measured.fields.get("demand_bps")
    return "no_data" if demands_bps is not None and demands_bps[row] == 0 else "min_rate_unreachable"


def powers_dbm(decision: Decision) -> list[float]:
    """Of each transmission. A power that sits on a setting comes back as that very number."""
    cell, power_mw = decision.cell, decision.sent.power_mw
    settings_dbm = [cell.cmu_power_dbm, cell.emu_power_dbm, cell.max_power_dbm, cell.min_power_dbm]
    if (limits_dbm := decision.measured.fields.get("max_power_dbm")) is not None:
        settings_dbm += limits_dbm[~np.isnan(limits_dbm)].tolist()
    exact = {one_from_db(dbm): dbm for dbm in settings_dbm if dbm is not None}
    return list(map(exact.get, power_mw.tolist(), to_db(power_mw).tolist()))
