"""A decision becomes each user's grant."""

from itertools import repeat

import msgspec
import numpy as np

from hetsched.contract.schedule import Document, Schedule
from hetsched.core.units import one_from_db, to_db
from hetsched.scheduling.decision import Decision


class PlainAssignment(msgspec.Struct, gc=False):
    subchannel: int
    power_dbm: float
    sinr_db: float
    partner: str | None = None
    partners: list[str] = []


class PlainGrant(msgspec.Struct, gc=False):
    user: str
    reporter: str
    kind: str
    mode: str
    rate_bps: float
    reason: str | None = None
    mcs: int | None = None
    sinr_offset_db: float = 0.0
    assignments: list[PlainAssignment] = []


class PlainSchedule(msgspec.Struct):
    """`Schedule`, for the service to send. Building the models would double its work."""

    algorithm: str
    grants: list[PlainGrant]
    summary: Document
    warnings: list[str]


def plain_schedule(decision: Decision) -> PlainSchedule:
    return PlainSchedule(decision.algorithm, _grants(decision), decision.summary, decision.warnings)


def schedule_model(decision: Decision) -> Schedule:
    return Schedule.model_validate(msgspec.to_builtins(plain_schedule(decision)))


def _grants(decision: Decision) -> list[PlainGrant]:
    """In the order reported."""
    measured, sent = decision.measured, decision.sent
    roster, ids = measured.roster, measured.roster.ids
    kinds, rates_bps = roster.columns.users["kind"], decision.rate_bps.tolist()
    grants = list(map(PlainGrant, ids, roster.reporters, kinds, repeat("dedicated"), rates_bps))
    for row in (~decision.is_served).nonzero()[0].tolist():
        grants[row].mode, grants[row].reason = "silent", _reason(decision, row)
    if decision.mcs is not None:
        for grant, mcs in zip(grants, decision.mcs.tolist(), strict=True):
            grant.mcs = None if mcs < 0 else mcs
    if "sinr_offset_db" in measured.fields:
        for grant, offset_db in zip(grants, measured.field("sinr_offset_db", 0.0).tolist(), strict=True):
            grant.sinr_offset_db = offset_db

    rows, subchannels = sent.user.tolist(), sent.subchannel.tolist()
    assignments = list(map(PlainAssignment, subchannels, powers_dbm(decision), decision.sinr_db.tolist()))
    for row, assignment in zip(rows, assignments, strict=True):
        grants[row].assignments.append(assignment)
    for hearer, sender in zip(*(side.tolist() for side in decision.company), strict=True):
        assignment = assignments[hearer]
        assignment.partners.append(ids[rows[sender]])
        assignment.partner = assignment.partners[0]
        grants[rows[hearer]].mode = "shared"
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
