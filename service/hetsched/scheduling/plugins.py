"""What a researcher's own algorithm is given, and how its answer becomes an allocation."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hetsched.core import problem as core
from hetsched.core.allocation import at_full_power, seat_cell
from hetsched.core.power import best_power
from hetsched.core.problem import NOBODY, Problem
from hetsched.core.solving import Options, Solution
from hetsched.core.units import Floats
from hetsched.core.values import Seats, Values, true_values


@dataclass(frozen=True, kw_only=True)
class Pool:
    """K sub-channels with their P macro users and S underlay users (FUs or D2D pairs).

    Gains are linear. Arrays are read-only, and have the axis K with flat gains too. A value is a weighted
    rate in bit/s/Hz, and is 0 where a minimum rate is out of reach.
    """

    subchannels: int
    noise_mw: float
    macro_power_mw: Floats  # (P,)
    min_power_mw: Floats  # (S,)
    max_power_mw: Floats  # (S,)
    macro_gain: Floats  # (K, P)
    underlay_gain: Floats  # (K, S)
    underlay_gain_to_mbs: Floats  # (K, S)
    cross_gain: Floats  # (K, P, S); NaN where unreported
    macro_weight: Floats  # (P,)
    underlay_weight: Floats  # (S,)
    macro_min_sinr: Floats  # (P,) margin included
    underlay_min_sinr: Floats  # (S,)
    macro_value: Floats  # (K, P) alone
    underlay_value: Floats  # (K, S) alone
    pair_value: Floats  # (K, P, S) together, at `pair_power_mw`
    pair_power_mw: Floats  # (K, P, S) the best underlay power; NaN where the value is 0


class Placement(NamedTuple):
    """The users of one sub-channel. All three are indices in the pool."""

    subchannel: int
    macro: int | None = None
    underlay: int | None = None
    power_mw: float | None = None  # the underlay user's; by default the best for the pair, or its limit


Plugin = Callable[[Pool, np.random.Generator], Iterable[Placement]]


def solve_with(plugin: Plugin, problem: Problem, options: Options) -> Solution:
    """Nothing is repaired here: the checker must see what the plug-in really asked for."""
    rng = np.random.default_rng(options.seed)
    values, seating = true_values(problem, best_power), []
    powers_mw: dict[int, float] = {}
    for index, (pool, pool_values) in enumerate(zip(problem.pools, values.pools, strict=True)):
        best_mw = values.triple_power_mw.get(index, values.pair_power_mw[pool.pairs])
        view = _view(problem, pool, pool_values, best_mw.reshape(pool_values.pair.shape))
        seats, chosen_mw = _read_answer(plugin(view, rng), view)
        seating.append(seats)
        powers_mw |= {pool.subchannels[place]: power_mw for place, power_mw in chosen_mw.items()}
    allocation = at_full_power(problem, *seat_cell(problem, seating))
    allocation.underlay_power_mw[list(powers_mw)] = list(powers_mw.values())
    return Solution(allocation)


def _view(problem: Problem, pool: core.Pool, values: Values, best_mw: Floats) -> Pool:
    underlays, macros = values.pair.shape[-2:]
    gains = pool.selective or core.GainsBySubchannel(
        problem.gain[pool.macros],
        problem.gain[pool.underlays],
        problem.gain_to_mbs[pool.underlays],
        problem.cross_gain[pool.pairs].reshape(underlays, macros),
    )

    def frozen(array: Floats) -> Floats:
        return np.broadcast_to(array, array.shape)

    def by_user(array: Floats) -> Floats:
        return np.broadcast_to(array, (values.subchannels, array.shape[-1]))

    def by_pair(array: Floats) -> Floats:
        return np.broadcast_to(array, (values.subchannels, underlays, macros)).transpose(0, 2, 1)

    return Pool(
        subchannels=values.subchannels,
        noise_mw=problem.noise_mw,
        macro_power_mw=frozen(problem.max_power_mw[pool.macros]),
        min_power_mw=frozen(problem.min_power_mw[pool.underlays]),
        max_power_mw=frozen(problem.max_power_mw[pool.underlays]),
        macro_gain=by_user(gains.macro),
        underlay_gain=by_user(gains.underlay),
        underlay_gain_to_mbs=by_user(gains.to_mbs),
        cross_gain=by_pair(gains.cross),
        macro_weight=frozen(problem.weight[pool.macros]),
        underlay_weight=frozen(problem.weight[pool.underlays]),
        macro_min_sinr=frozen(problem.min_sinr[pool.macros]),
        underlay_min_sinr=frozen(problem.min_sinr[pool.underlays]),
        macro_value=by_user(values.macro),
        underlay_value=by_user(values.underlay),
        pair_value=by_pair(values.pair),
        pair_power_mw=by_pair(np.where(values.pair > 0, best_mw, np.nan)),
    )


def _read_answer(placements: Iterable[Placement], pool: Pool) -> tuple[Seats, dict[int, float]]:
    _, macros, underlays = pool.pair_value.shape
    seats = Seats([NOBODY] * pool.subchannels, [NOBODY] * pool.subchannels)
    powers_mw = {}
    taken: set[tuple[str, int]] = set()

    def claim(role: str, index: int, count: int) -> int:
        index = operator.index(index)
        if not 0 <= index < count:
            raise ValueError(f"there is no {role} {index} in a pool of {count}")
        if (role, index) in taken:
            raise ValueError(f"{role} {index} is placed twice")
        taken.add((role, index))
        return index

    for placement in placements:
        subchannel, macro, underlay, power_mw = Placement(*placement)
        place = claim("sub-channel", subchannel, pool.subchannels)
        if macro is not None:
            seats.macro[place] = claim("macro user", macro, macros)
        if underlay is not None:
            seats.underlay[place] = claim("underlay user", underlay, underlays)
        if power_mw is not None:
            if underlay is None or not 1e-100 <= power_mw <= 1e100:
                raise ValueError("power_mw must be from 1e-100 to 1e100, and is for an underlay user only")
            powers_mw[place] = float(power_mw)
        elif macro is not None and underlay is not None and pool.pair_value[place, macro, underlay]:
            powers_mw[place] = pool.pair_power_mw[place, macro, underlay]
    return seats, powers_mw
