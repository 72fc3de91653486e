"""Arrays in, arrays out: a gain matrix for a table of links."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hetsched.contract.base import Lenient
from hetsched.contract.columns import ColumnSnapshot, snapshot_document
from hetsched.contract.limits import NO_PATH_DB
from hetsched.contract.reading import read
from hetsched.contract.settings import Cell, Policy
from hetsched.core.problem import Terms
from hetsched.core.units import Floats, Indices
from hetsched.network.link_table import LinkTable
from hetsched.network.matrix import Unit, check_receivers, matrix_db
from hetsched.network.result import NetworkResult
from hetsched.scheduling import Measurements, Sounder, reuses, solve
from hetsched.scheduling.formulation import terms_of
from hetsched.scheduling.measurements import Levels
from hetsched.scheduling.registry import check_algorithm

__all__ = ["Network", "NetworkResult"]


class _NetworkSettings(Lenient):
    cell: Cell = Cell()
    policy: Policy = Policy()


class Network:
    """A cell's links, checked once, to be scheduled as often as the channel changes.

    `links` is a table of L rows: a list of dicts, a dict of columns or a DataFrame. Its columns are `kind`
    (cmu, emu, fu or d2d), `id`, `sector`, `fbs`, `x_m`, `y_m`, and a report's fields for a user. A number
    stands for that many D2D pairs. `cell` and `policy` are those of a snapshot.
    """

    def __init__(
        self,
        links: Any,
        cell: Cell | Mapping[str, Any] | None = None,
        policy: Policy | Mapping[str, Any] | None = None,
    ) -> None:
        settings = read(_NetworkSettings, {"cell": cell, "policy": policy})
        check_algorithm(settings.policy.algorithm)
        self._cell, self._policy = settings.cell, settings.policy
        self._table = LinkTable(links, self._cell)
        self._sounder = Sounder(self._table.roster, reuses(self._policy))
        self._flat_places = self._table.places_in_matrix(*self._sounder.flat_paths)
        self._terms: Terms | None = None

    @property
    def cell(self) -> Cell:
        return self._cell

    @property
    def policy(self) -> Policy:
        return self._policy

    @property
    def ids(self) -> list[str]:
        """Of the links, in their order."""
        return list(self._table.ids)

    def __repr__(self) -> str:
        subchannels = self._table.roster.layout.subchannels
        return (
            f"<Network: {len(self._table.ids)} links, {subchannels} sub-channels, {self._policy.algorithm}>"
        )

    def solve(self, gains: ArrayLike, *, unit: Unit) -> NetworkResult:
        """Every link's sub-channels and powers.

        `gains[i, j]` is from link j's transmitter to link i's receiver, with the shape (L, L), or (N, L, L)
        over the cell's N sub-channels. `unit` is `db`, `loss_db`, `power` (linear) or `amplitude` (real or
        complex coefficients). -inf dB, or a linear 0, is no path. NaN is unreported: those links never share.
        """
        measured = self._measure(gains, unit, self._sounder)
        self._terms = self._terms or terms_of(self._cell, self._policy, measured)
        return NetworkResult(solve(self._cell, self._policy, measured, terms=self._terms), self._table)

    def snapshot(self, gains: ArrayLike, *, unit: Unit, for_reuse: bool = False) -> dict[str, Any]:
        """The same input as a dict, for the service or `hetsched.schedule`.

        It holds the gains between underlay users if the policy uses them. `for_reuse` keeps them anyway,
        for a snapshot that is to be scheduled under other policies too.
        """
        sounder = Sounder(self._table.roster, with_neighbours=True) if for_reuse else self._sounder
        columns = self._measure(gains, unit, sounder).as_columns()
        snapshot = snapshot_document(ColumnSnapshot(self._cell, self._policy, columns))
        for report in snapshot["reports"]:
            _copy_kept_lists(report)
        return snapshot

    def _measure(self, gains: ArrayLike, unit: Unit, sounder: Sounder) -> Measurements:
        table = self._table
        gains_db = matrix_db(gains, unit, table.ids, table.roster.layout.subchannels)
        check_receivers(gains_db, table)

        def lookup(hearers: Indices, senders: Indices, subchannels: Indices) -> Floats:
            if len(gains_db) == 1 and sounder is self._sounder:
                return np.maximum(gains_db.take(self._flat_places), NO_PATH_DB)
            places = table.places_in_matrix(hearers, senders)
            by_place = gains_db.reshape(len(gains_db), -1)
            return np.maximum(by_place[np.minimum(subchannels, len(gains_db) - 1), places], NO_PATH_DB)

        measured = sounder.measure(lookup, by_subchannel=len(gains_db) > 1)
        table.require_own_gains(measured.own_db.flat)
        if not table.has_mbs:
            return measured._replace(to_mbs_db=Levels(np.full(len(table.ids), NO_PATH_DB)))
        return _apart_where_the_mbs_is_deaf(measured)


def _copy_kept_lists(report: dict[str, Any]) -> None:
    """These are the roster's own, and the caller may edit its snapshot."""
    if isinstance(levels_dbm := report.get("interference_dbm"), list):
        report["interference_dbm"] = levels_dbm.copy()
    for user in report.get("users", [report]):
        if user["position_m"]:
            user["position_m"] = user["position_m"].copy()


def _apart_where_the_mbs_is_deaf(measured: Measurements) -> Measurements:
    """A snapshot cannot leave a gain to the MBS unreported. It keeps that receiver's users apart instead."""
    layout, to_mbs_db, cross_db = measured.roster.layout, measured.to_mbs_db, measured.cross_db
    is_unheard = np.isnan(to_mbs_db.flat) & ~layout.is_macro
    if not np.count_nonzero(is_unheard):
        return measured
    to_mbs_db.flat[is_unheard] = NO_PATH_DB
    is_kept = np.ones(len(cross_db.flat), dtype=bool)
    is_kept[layout.pair_cross[is_unheard[layout.pair_underlay]]] = False
    return measured._replace(cross_db=cross_db.only(is_kept).placed(np.flatnonzero(is_kept), len(is_kept)))
