"""Who could meet a minimum rate on several SCHs, though not on one."""

import numpy as np

from hetsched.core.problem import CellProblem, subchannel_column
from hetsched.core.units import Flags, Floats


def reachable_on_several(problem: CellProblem, widest: int) -> Flags:
    """Of the users that one SCH cannot serve: alone on their best SCHs, with their power split best."""
    layout, rates = problem.layout, problem.rates
    least_rate = rates.rate(np.array(problem.least_sinr))
    is_candidate = ~problem.reachable
    if problem.demand_bps_per_hz is not None:
        is_candidate &= problem.demand_bps_per_hz > 0
    is_reachable = np.zeros(len(layout.users), dtype=bool)
    for pool, is_selective in zip(layout.pools, problem.selective, strict=True):
        users, most = layout.users[pool.users][is_candidate[pool.users]], min(widest, len(pool.subchannels))
        if most < 2 or not len(users):
            continue
        links = problem.links(users, subchannel_column(pool) if is_selective else None)
        snr = np.sort(np.atleast_2d(links.max_power_mw * links.gain / links.noise_mw), axis=0)[::-1][:most]
        if len(snr) == 1 and not rates.has_steps:  # on equal SCHs, the widest grant is the best
            rate, safe_rate = (most * rates.rate(snr[0] / (most * margin)) for margin in (1, problem.margin))
        else:
            snr = np.broadcast_to(snr, (most, len(users)))
            rate, safe_rate = (_best_rate(problem, snr / margin) for margin in (1, problem.margin))
        is_reachable[users] = (safe_rate >= problem.min_rate_bps_per_hz[users]) & (rate >= least_rate)
    return is_reachable


def _best_rate(problem: CellProblem, snr: Floats) -> Floats:
    """`snr` is (SCHs, users) at full power, best first. Row m of what follows is for the best m + 1 SCHs."""
    width, inverses = np.arange(1, len(snr) + 1)[:, None], (1 / snr).cumsum(axis=0)
    if problem.rates.has_steps:  # the same SINR on each
        rate = width * problem.rates.rate(1 / inverses)
    else:  # water-filling, where the water covers them all
        level = (1 + inverses) / width
        rate = np.where(level * snr > 1, np.log2(snr).cumsum(axis=0) + width * np.log2(level), 0.0)
    best: Floats = rate.max(axis=0)
    return best
