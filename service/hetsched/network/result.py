"""What `Network.solve` returns."""

from functools import cached_property
from typing import Any

import numpy as np

from hetsched.contract.schedule import Grant, Schedule, Summary
from hetsched.core.units import Floats, Indices
from hetsched.network.link_table import LinkTable
from hetsched.scheduling import Decision
from hetsched.scheduling.grants import schedule_model


class NetworkResult:
    """A schedule as arrays, for L links in their order and the cell's N sub-channels."""

    def __init__(self, decision: Decision, table: LinkTable) -> None:
        self._decision = decision
        self._table = table
        self._shape = len(table.ids), table.roster.layout.subchannels

    @cached_property
    def power_mw(self) -> Floats:
        """(L, N), and 0 where a link is silent."""
        return self._placed(self._decision.sent.power_mw, np.zeros(self._shape))

    @cached_property
    def sinr_db(self) -> Floats:
        """(L, N), and NaN where a link is silent."""
        return self._placed(self._decision.sinr_db, np.full(self._shape, np.nan))

    @cached_property
    def rate_bps(self) -> Floats:
        """(L,)"""
        return self._decision.rate_bps[self._table.row_of_link]

    @cached_property
    def mcs(self) -> Indices | None:
        """(L,), and -1 for a silent link. None under Shannon's rates."""
        mcs = self._decision.mcs
        return None if mcs is None else mcs[self._table.row_of_link]

    @cached_property
    def summary(self) -> Summary:
        return Summary.model_validate(self._decision.summary)

    @property
    def warnings(self) -> list[str]:
        return self._decision.warnings

    @cached_property
    def schedule(self) -> Schedule:
        """As `hetsched.schedule` gives it for the snapshot, where each receiver's links are together."""
        return schedule_model(self._decision)

    @property
    def grants(self) -> list[Grant]:
        """Those of `schedule`."""
        return self.schedule.grants

    def rows(self) -> list[dict[str, Any]]:
        """Those of `schedule`."""
        return self.schedule.rows()

    def _repr_html_(self) -> str:
        return self.schedule._repr_html_()

    def __repr__(self) -> str:
        summary = self.summary
        served = f"{summary.served_users} of {len(self._table.ids)} links served"
        return (
            f"<NetworkResult: {self._decision.algorithm}, {summary.sum_rate_bps / 1e6:.4g} Mbit/s, {served}>"
        )

    def _placed(self, values: Floats, by_link_and_subchannel: Floats) -> Floats:
        sent = self._decision.sent
        by_link_and_subchannel[self._table.link_of_row[sent.user], sent.subchannel] = values
        return by_link_and_subchannel
