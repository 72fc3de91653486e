"""A schedule as arrays, with users by row: what a solve gives, before anyone asks for grants."""

from typing import NamedTuple

import numpy as np

from hetsched.contract.schedule import Document
from hetsched.contract.settings import Cell
from hetsched.core.problem import CellProblem
from hetsched.core.rates import McsTable
from hetsched.core.solvers import Solution
from hetsched.core.transmissions import Company, Transmissions, company_of, sinrs
from hetsched.core.units import Flags, Floats, Indices, to_db
from hetsched.scheduling.formulation import usable_hz
from hetsched.scheduling.measurements import Measurements


class Decision(NamedTuple):
    algorithm: str
    cell: Cell
    measured: Measurements

    sent: Transmissions  # in the order of the SCHs, with a macro user first on each
    sinr_db: Floats  # of each transmission
    company: Company

    # One entry for each user.
    rate_bps: Floats
    useful_bps: Floats  # without what lies above its demand
    mcs: Indices | None  # -1 for a silent user; None under Shannon's rates
    is_served: Flags
    is_reachable: Flags  # it has something to send, and would be served if it were alone

    summary: Document
    warnings: list[str]


def decide(
    algorithm: str, cell: Cell, measured: Measurements, problem: CellProblem, solution: Solution
) -> Decision:
    roster, sent = measured.roster, solution.sent
    users, rows = len(roster.ids), roster.rows[sent.user]
    company = company_of(sent)
    sinr = sinrs(problem, sent, company)
    rated_sinr = sinr / problem.backoff[sent.user]
    rate_bps = useful_bps = problem.rates.grant_rates(rows, rated_sinr, users) * usable_hz(cell)
    if "demand_bps" in measured.fields:
        useful_bps = np.fmin(rate_bps, measured.fields["demand_bps"])
    mcs = problem.rates.grant_mcs(rows, rated_sinr, users) if isinstance(problem.rates, McsTable) else None

    is_served = np.bincount(rows, minlength=users) > 0
    load = np.bincount(sent.subchannel, minlength=problem.layout.subchannels)
    unused, dedicated = np.bincount(load, minlength=2)[:2].tolist()
    served, sum_rate_bps = int(np.count_nonzero(is_served)), float(np.add.reduce(rate_bps))
    summary = {
        "sum_rate_bps": sum_rate_bps,
        "useful_rate_bps": sum_rate_bps if useful_bps is rate_bps else float(useful_bps.sum()),
        "weighted_sum_rate_bps": float(useful_bps.dot(problem.weight[roster.places])),
        "served_users": served,
        "silent_users": users - served,
        "shared_subchannels": len(load) - unused - dedicated,
        "dedicated_subchannels": dedicated,
        "unused_subchannels": unused,
        "proven_optimal": solution.proven_optimal,
    }
    return Decision(
        algorithm=algorithm,
        cell=cell,
        measured=measured,
        sent=sent._replace(user=rows),
        sinr_db=to_db(sinr),
        company=company,
        rate_bps=rate_bps,
        useful_bps=useful_bps,
        mcs=mcs,
        is_served=is_served,
        is_reachable=problem.reachable[roster.places],
        summary=summary,
        warnings=[],
    )
