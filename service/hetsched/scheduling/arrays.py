"""A roster in decibels and bit/s becomes the core's problem."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from hetsched.contract.base import GainDb
from hetsched.contract.snapshot import MacroUser, Snapshot, UnderlayUser
from hetsched.core.problem import GainsBySubchannel, Problem, lay_out
from hetsched.core.units import Floats, from_db, one_from_db, sinr_for
from hetsched.scheduling.roster import Members, Roster

# Floors that keep every power and weighted rate clear of underflow, far below anything that matters.
_LEAST_MIN_RATE_BPS = 1e-9
_LEAST_WEIGHT = 1e-60


def in_pool_order(roster: Roster) -> list[MacroUser | UnderlayUser]:
    """The users as the core's arrays number them."""
    users: list[MacroUser | UnderlayUser] = []
    for members in roster.pools.values():
        users += members.macros
        users += members.underlays
    return users


def build_problem(snapshot: Snapshot, roster: Roster) -> Problem:
    cell, policy = snapshot.cell, snapshot.policy
    limit_mw = one_from_db(cell.max_power_dbm)
    floor_mw = 0.0 if cell.min_power_dbm is None else one_from_db(cell.min_power_dbm)
    cmu_mw, emu_mw = one_from_db(cell.cmu_power_dbm), one_from_db(cell.emu_power_dbm)

    gain_db: list[GainDb] = []
    to_mbs_db: list[GainDb] = []
    cross_db: list[GainDb | None] = []
    min_power_mw: list[float] = []
    max_power_mw: list[float] = []
    shapes = []
    for pool, members in roster.pools.items():
        subchannels = roster.plan.subchannels(pool)
        macro_db, underlay_db, leak_db = members.macro_db, members.underlay_db, members.to_mbs_db
        rows = members.cross_rows
        selective = None
        if members.has_lists:
            selective = _by_subchannel(members, len(subchannels))
            # Placeholders, until the means are filled in.
            macro_db = [0.0] * len(macro_db)
            underlay_db = leak_db = [0.0] * len(underlay_db)
            rows = [[0.0] * len(macro_db)] * len(rows)
        gain_db += macro_db + underlay_db
        to_mbs_db += macro_db + leak_db
        for row, (_, users) in zip(rows, members.receivers, strict=True):
            cross_db += row * users

        is_edge = pool == roster.plan.edge_pool
        macro_mw = [emu_mw if is_edge else cmu_mw] * len(macro_db)
        is_fixed = is_edge and policy.d2d_power == "fixed"
        min_power_mw += macro_mw + [limit_mw if is_fixed else floor_mw] * len(underlay_db)
        max_power_mw += macro_mw + [limit_mw] * len(underlay_db)
        shapes.append((subchannels, len(macro_db), len(underlay_db), selective))

    users_in_order = in_pool_order(roster)
    min_rate_bps = _floats([user.min_rate_bps for user in users_in_order])
    # Under `most_served`, to be served is to transmit, so a minimum of 0 is read as 1 bit/s.
    no_minimum_bps = 1.0 if policy.objective == "most_served" else 0.0
    min_rate_bps = np.where(min_rate_bps > 0, np.maximum(min_rate_bps, _LEAST_MIN_RATE_BPS), no_minimum_bps)
    weight = _floats([user.weight for user in users_in_order])
    margin = one_from_db(policy.sinr_margin_db)
    problem = Problem(
        pools=lay_out(shapes),
        subchannels=cell.center_subchannels + cell.edge_subchannels,
        noise_mw=one_from_db(cell.noise_dbm_per_hz + cell.noise_figure_db) * cell.subchannel_bandwidth_hz,
        margin=margin,
        gain=from_db(_floats(gain_db)),
        gain_to_mbs=from_db(_floats(to_mbs_db)),
        min_power_mw=_floats(min_power_mw),
        max_power_mw=_floats(max_power_mw),
        min_sinr=margin * sinr_for(min_rate_bps / cell.subchannel_bandwidth_hz),
        weight=np.maximum(weight, _LEAST_WEIGHT),
        cross_gain=from_db(_floats(cross_db)),
    )
    _fill_in_means(problem)
    return problem


def _floats(numbers: Sequence[object]) -> Floats:
    """None becomes NaN."""
    return np.fromiter(numbers, dtype=np.float64, count=len(numbers))


def _table(gains_db: Sequence[GainDb | None], subchannels: int) -> Floats:
    """(K, len(gains_db)) linear gains, where one number stands for every SCH."""
    rows = [gain_db if isinstance(gain_db, list) else [gain_db] * subchannels for gain_db in gains_db]
    table_db = np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * subchannels)
    return from_db(table_db.reshape(len(rows), subchannels).T)


def _by_subchannel(members: Members, subchannels: int) -> GainsBySubchannel:
    cross = _table([gain_db for row in members.cross_rows for gain_db in row], subchannels)
    by_receiver = cross.reshape(subchannels, len(members.receivers), len(members.macros))
    return GainsBySubchannel(
        macro=_table(members.macro_db, subchannels),
        underlay=_table(members.underlay_db, subchannels),
        to_mbs=_table(members.to_mbs_db, subchannels),
        cross=by_receiver.repeat([users for _, users in members.receivers], axis=1),
    )


def _fill_in_means(problem: Problem) -> None:
    for index, pool in enumerate(problem.pools):
        if pool.selective is None:
            continue
        # Lists that repeat one number are flat gains, and get the same grants.
        is_flat = not any((part > part[0]).any() or (part < part[0]).any() for part in pool.selective)
        macro, underlay, to_mbs, cross = (part[0] if is_flat else part.mean(0) for part in pool.selective)
        problem.gain[pool.macros] = problem.gain_to_mbs[pool.macros] = macro
        problem.gain[pool.underlays] = underlay
        problem.gain_to_mbs[pool.underlays] = to_mbs
        problem.cross_gain[pool.pairs] = cross.ravel()
        if is_flat:
            problem.pools[index] = pool._replace(selective=None)
