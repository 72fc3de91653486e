"""What each user and pair of a pool is worth: the input of every algorithm."""

from typing import NamedTuple

import numpy as np

from hetsched.core.pairs import PairGains, mean_gains, pair_up
from hetsched.core.power import PowerRule
from hetsched.core.problem import NOBODY, GainsBySubchannel, Pool, Problem
from hetsched.core.units import Floats, Indices, rate_bps_per_hz


class Values(NamedTuple):
    """Weighted rates in bit/s/Hz, 0 where a minimum rate is out of reach.

    With gains by SCH, every array has a first axis of K more.
    """

    subchannels: int  # K
    macro: Floats  # (P,) alone
    underlay: Floats  # (S,) alone
    pair: Floats  # (S, P): the decision matrix D

    @property
    def selective(self) -> bool:
        return self.macro.ndim == 2


class Seats(NamedTuple):
    """An algorithm's answer: who sits on the pool's first SCHs, by index in the pool, or NOBODY."""

    macro: list[int]
    underlay: list[int]


class CellValues(NamedTuple):
    pools: list[Values]
    pair_power_mw: Floats  # of the cell's pairs, on their mean gains
    triple_power_mw: dict[int, Floats]  # (K, S, P) for each pool with gains by SCH


def one_each(values: Values) -> Seats:
    """With room for all, everyone who can reach its minimum rate gets an SCH of its own."""
    macro, underlay = values.macro.nonzero()[0].tolist(), values.underlay.nonzero()[0].tolist()
    return Seats(macro + [NOBODY] * len(underlay), [NOBODY] * len(macro) + underlay)


def alone_value(problem: Problem, users: slice | Indices, gain: Floats) -> Floats:
    """w log2(1 + P_max h / sigma^2) on a dedicated SCH, or 0 where that is under the minimum (C12)."""
    snr = problem.max_power_mw[users] * gain / problem.noise_mw
    return problem.weight[users] * rate_bps_per_hz(snr) * (snr >= problem.min_sinr[users])


def mean_values(problem: Problem, rule: PowerRule, all_pairs: bool = True) -> CellValues:
    """The values of every pool, on gains that are the same on all its SCHs.

    The edge pool comes last, and has half of the pairs but often room for everyone. Without `all_pairs`,
    its pairs are then left at 0, as nobody there needs to share.
    """
    count = len(problem.cross_gain)
    if not all_pairs and problem.pools and (last := problem.pools[-1]).has_room:
        count = last.pairs.start
    macro, underlay = problem.pair_macro[:count], problem.pair_underlay[:count]
    gains = mean_gains(problem, macro, underlay, problem.cross_gain[:count])
    power_mw, pair = rule(pair_up(problem, macro, underlay, gains))
    alone = alone_value(problem, slice(None), problem.gain)
    values = []
    for subchannels, macros, underlays, pairs, _ in problem.pools:
        shape = (underlays.stop - underlays.start, macros.stop - macros.start)
        worth = pair[pairs].reshape(shape) if pairs.stop <= count else np.zeros(shape)
        values.append(Values(len(subchannels), alone[macros], alone[underlays], worth))
    return CellValues(values, power_mw, {})


def true_values(problem: Problem, rule: PowerRule, all_pairs: bool = True) -> CellValues:
    """The values of every pool, by SCH where its gains are."""
    values = mean_values(problem, rule, all_pairs)
    for index, pool in enumerate(problem.pools):
        if pool.selective:
            values.pools[index], values.triple_power_mw[index] = _values_by_subchannel(
                problem, pool, pool.selective, rule
            )
    return values


def _values_by_subchannel(
    problem: Problem, pool: Pool, gains: GainsBySubchannel, rule: PowerRule
) -> tuple[Values, Floats]:
    macro = np.arange(pool.macros.start, pool.macros.stop)
    underlay = np.arange(pool.underlays.start, pool.underlays.stop)[:, None]
    spread = PairGains(
        gains.macro[:, None, :], gains.underlay[..., None], gains.to_mbs[..., None], gains.cross
    )
    power_mw, pair = rule(pair_up(problem, macro, underlay, spread))
    return Values(
        len(pool.subchannels),
        alone_value(problem, pool.macros, gains.macro),
        alone_value(problem, pool.underlays, gains.underlay),
        pair,
    ), power_mw


def serving_first(values: Values) -> Values:
    """Values for `most_served`: each served user earns more than the whole pool's rate could come to."""
    largest = max(part.max(initial=0.0) for part in (values.macro, values.underlay, values.pair))
    bonus = largest * (min(values.subchannels, values.macro.shape[-1] + values.underlay.shape[-1]) + 1)
    return values._replace(
        macro=values.macro + bonus * (values.macro > 0),
        underlay=values.underlay + bonus * (values.underlay > 0),
        pair=values.pair + 2 * bonus * (values.pair > 0),
    )
