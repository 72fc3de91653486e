"""From each pool's seats to the cell's allocation: powers, and the SINRs that follow from them."""

from collections.abc import Sequence

import numpy as np

from hetsched.core.pairs import PairGains, mean_gains, pair_up
from hetsched.core.power import end_point_power
from hetsched.core.problem import NOBODY, Allocation, Problem
from hetsched.core.units import Flags, Floats, Indices
from hetsched.core.values import CellValues, Seats, alone_value

_NO_POWER = np.zeros(1)


def seat_cell(problem: Problem, seating: Sequence[Seats]) -> tuple[Indices, Indices]:
    """Each SCH's macro user and underlay user, by index in the cell."""
    count = problem.subchannels
    in_pool = [NOBODY] * (2 * count)
    for pool, (macro, underlay) in zip(problem.pools, seating, strict=True):
        first, last = pool.subchannels.start, pool.subchannels.start + len(macro)
        in_pool[first:last], in_pool[count + first : count + last] = macro, underlay
    seated = np.fromiter(in_pool, np.intp, 2 * count)
    seated += problem.first_users * (seated != NOBODY)
    return seated[:count], seated[count:]


def at_full_power(problem: Problem, macro: Indices, underlay: Indices) -> Allocation:
    limit_mw = np.concatenate((problem.max_power_mw, _NO_POWER))  # NOBODY indexes the last
    return Allocation(macro, underlay, limit_mw[macro], limit_mw[underlay])


def allocate(problem: Problem, values: CellValues, seating: Sequence[Seats]) -> Allocation:
    """For seats that were chosen on the true values: pairs take the power that their value assumed.

    A power of 0 is no grant, and leaves the SCH to the macro user.
    """
    allocation = at_full_power(problem, *seat_cell(problem, seating))
    macro, underlay, _, power_mw = allocation
    shared = (np.minimum(macro, underlay) != NOBODY).nonzero()[0]
    for index, table_mw in values.triple_power_mw.items():
        band, macros, underlays, *_ = problem.pools[index]
        is_here = (shared >= band.start) & (shared < band.stop)
        here, shared = shared[is_here], shared[~is_here]
        power_mw[here] = table_mw[
            here - band.start, underlay[here] - underlays.start, macro[here] - macros.start
        ]
    power_mw[shared] = values.pair_power_mw[problem.pair_offset[underlay[shared]] + macro[shared]]
    underlay[power_mw == 0] = NOBODY
    return allocation


def settle(problem: Problem, seating: Sequence[Seats]) -> Allocation:
    """For seats that were chosen blindly or on mean gains: set powers by (21) on the SCH really granted.

    Of two users that cannot share it, the better one alone keeps it. A user under its minimum rate is
    silent (C12), and so is an underlay user whose best power is 0.
    """
    macro, underlay = seat_cell(problem, seating)
    if not problem.pools:
        return at_full_power(problem, macro, underlay)
    gains = gains_on(problem, macro, underlay)
    macro_alone = alone_value(problem, macro, gains.macro) * (macro != NOBODY)
    underlay_alone = alone_value(problem, underlay, gains.underlay) * (underlay != NOBODY)
    power_mw, together = end_point_power(pair_up(problem, macro, underlay, gains))

    admitted = (macro != NOBODY) & (underlay != NOBODY) & (together > 0)
    shared = admitted & (power_mw > 0)
    macro_stays = admitted | ((macro_alone >= underlay_alone) & (macro_alone > 0))
    underlay_stays = shared | (~macro_stays & (underlay_alone > 0))
    allocation = at_full_power(
        problem, np.where(macro_stays, macro, NOBODY), np.where(underlay_stays, underlay, NOBODY)
    )
    np.copyto(allocation.underlay_power_mw, power_mw, where=shared)
    return allocation


def gains_on(problem: Problem, macro: Indices, underlay: Indices) -> PairGains:
    """(N,) the gains of each SCH's users on that SCH. Those of NOBODY mean nothing."""
    shared = (macro != NOBODY) & (underlay != NOBODY)
    cross = np.zeros(problem.subchannels)
    cross[shared] = problem.cross_gain[(problem.pair_offset[underlay] + macro)[shared]]
    gains = mean_gains(problem, macro, underlay, cross)

    for pool in problem.pools:
        if pool.selective is None:
            continue
        band = slice(pool.subchannels.start, pool.subchannels.stop)
        macros, underlays = macro[band] - pool.macros.start, underlay[band] - pool.underlays.start
        here = np.flatnonzero(macros >= 0)
        gains.macro[band][here] = pool.selective.macro[here, macros[here]]
        here = np.flatnonzero(underlays >= 0)
        gains.underlay[band][here] = pool.selective.underlay[here, underlays[here]]
        gains.to_mbs[band][here] = pool.selective.to_mbs[here, underlays[here]]
        here = np.flatnonzero(shared[band])
        gains.cross[band][here] = pool.selective.cross[here, underlays[here], macros[here]]
    return gains


def sinrs(problem: Problem, allocation: Allocation) -> tuple[Floats, Floats]:
    """Equations (2) and (3): the macro and the underlay user's SINR on each SCH, 0 for NOBODY."""
    macro_mw, underlay_mw = allocation.macro_power_mw, allocation.underlay_power_mw
    if not problem.pools:
        return macro_mw, underlay_mw
    gains = gains_on(problem, allocation.macro, allocation.underlay)
    return (
        macro_mw * gains.macro / (underlay_mw * gains.to_mbs + problem.noise_mw),
        underlay_mw * gains.underlay / (macro_mw * gains.cross + problem.noise_mw),
    )


def reachable(problem: Problem) -> Flags:
    """Whether each user reaches its minimum rate alone, on the SCH that suits it best."""
    gain = problem.gain.copy()
    for pool in problem.pools:
        if pool.selective is not None:
            gain[pool.macros] = pool.selective.macro.max(0)
            gain[pool.underlays] = pool.selective.underlay.max(0)
    return problem.max_power_mw * gain / problem.noise_mw >= problem.min_sinr
