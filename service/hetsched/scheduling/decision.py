"""A schedule as arrays, with users by row: what a solve gives, before anyone asks for grants."""

from functools import cached_property

import numpy as np

from hetsched.contract.schedule import Document
from hetsched.contract.settings import Cell
from hetsched.core.problem import CellProblem
from hetsched.core.rates import McsTable
from hetsched.core.solvers import Solution
from hetsched.core.transmissions import Transmissions, company_of, sinrs
from hetsched.core.units import Flags, Floats, Indices, to_db
from hetsched.scheduling.formulation import usable_hz
from hetsched.scheduling.measurements import Measurements


class Decision:
    """What a caller may not need is worked out when it asks."""

    def __init__(
        self, algorithm: str, cell: Cell, measured: Measurements, problem: CellProblem, solution: Solution
    ) -> None:
        self.algorithm, self.cell, self.measured = algorithm, cell, measured
        self.warnings: list[str] = []
        self.solve_ms = 0.0
        self._problem, self._proven_optimal = problem, solution.proven_optimal

        user, subchannel, power_mw = sent = solution.sent
        self.sent = Transmissions(measured.roster.rows[user], subchannel, power_mw)
        self.company = company_of(sent)
        self._sinr = sinrs(problem, sent, self.company)
        self._rated = self.sent.user, self._sinr / problem.backoff[user], len(measured.roster.ids)
        self.rate_bps: Floats = problem.rates.grant_rates(*self._rated) * usable_hz(cell)

    @cached_property
    def sinr_db(self) -> Floats:
        """Of each transmission. The other arrays have an entry for each user."""
        return to_db(self._sinr)

    @cached_property
    def useful_bps(self) -> Floats:
        """Without what lies above its demand."""
        demand_bps = self.measured.fields.get("demand_bps")
        return self.rate_bps if demand_bps is None else np.fmin(self.rate_bps, demand_bps)

    @cached_property
    def mcs(self) -> Indices | None:
        """-1 for a silent user; None under Shannon's rates."""
        rates = self._problem.rates
        return rates.grant_mcs(*self._rated) if isinstance(rates, McsTable) else None

    @cached_property
    def is_served(self) -> Flags:
        return np.bincount(self.sent.user, minlength=len(self.rate_bps)) > 0

    @cached_property
    def is_reachable(self) -> Flags:
        """It has something to send, and would be served if it were alone."""
        return self._problem.reachable[self.measured.roster.places]

    @cached_property
    def summary(self) -> Document:
        roster, useful_bps = self.measured.roster, self.useful_bps
        load = np.bincount(self.sent.subchannel, minlength=roster.layout.subchannels)
        unused, dedicated = np.bincount(load, minlength=2)[:2].tolist()
        served, sum_rate_bps = int(np.count_nonzero(self.is_served)), float(self.rate_bps.sum())
        return {
            "sum_rate_bps": sum_rate_bps,
            "useful_rate_bps": sum_rate_bps if useful_bps is self.rate_bps else float(useful_bps.sum()),
            "weighted_sum_rate_bps": float(useful_bps.dot(self._problem.weight[roster.places])),
            "served_users": served,
            "silent_users": len(roster.ids) - served,
            "shared_subchannels": len(load) - unused - dedicated,
            "dedicated_subchannels": dedicated,
            "unused_subchannels": unused,
            "proven_optimal": self._proven_optimal,
            "solve_ms": self.solve_ms,
        }
