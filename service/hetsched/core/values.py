"""What each user and pair of a pool is worth: the input of every algorithm that seats users in pairs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hetsched.core.layout import PoolSpan
from hetsched.core.pairs import Pairs
from hetsched.core.power import PowerControl
from hetsched.core.problem import CellProblem, subchannel_column
from hetsched.core.units import Floats, Indices

_BLOCK = 4096  # pairs at a time, which bounds the memory of all the powers that are tried for each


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

    def among(self, subchannels: Indices, macros: Indices, underlays: Indices) -> "Values":
        here = subchannels if self.selective else slice(None)
        pair = self.pair[here][..., underlays, :][..., macros]
        return Values(
            len(subchannels), self.macro[here][..., macros], self.underlay[here][..., underlays], pair
        )


class CellValues(NamedTuple):
    pools: list[Values]
    pair_power_mw: Floats  # for each of the cell's pairs, on its mean gains


def mean_values(problem: CellProblem, control: PowerControl) -> CellValues:
    """The values of every pool, as if its gains were their means on all its SCHs."""
    layout, links = problem.layout, problem.mean_links
    power_mw, pair = np.empty(len(layout.pair_macro)), np.empty(len(layout.pair_macro))
    for start in range(0, len(pair), _BLOCK):
        block = slice(start, start + _BLOCK)
        macro, underlay = links.take(layout.pair_macro[block]), links.take(layout.pair_underlay[block])
        power_mw[block], pair[block] = control.best(
            problem.pairs(macro, underlay, layout.pair_cross[block], None)
        )
    alone = links.alone
    pools = [
        Values(len(subchannels), alone[macros], alone[underlays], pair[pairs].reshape(shape))
        for subchannels, _, macros, underlays, pairs, _, shape in layout.pools
    ]
    return CellValues(pools, power_mw)


def true_values(problem: CellProblem, control: PowerControl) -> CellValues:
    """The values of every pool, by SCH where its gains are."""
    values = mean_values(problem, control)
    for index, is_selective in enumerate(problem.selective):
        if is_selective:
            values.pools[index] = _by_subchannel(problem, problem.layout.pools[index], control)
    return values


def pair_blocks(problem: CellProblem, pool: PoolSpan, by_subchannel: bool) -> Iterator[tuple[slice, Pairs]]:
    """A pool's S x P pairs, some at a time: on each of its SCHs, or on their mean gains."""
    layout, first = problem.layout, pool.users.start
    subchannels = subchannel_column(pool) if by_subchannel else None
    links = problem.links(pool.users, subchannels)
    macros, underlays = layout.pair_macro[pool.pairs] - first, layout.pair_underlay[pool.pairs] - first
    size = max(_BLOCK // len(pool.subchannels), 1) if by_subchannel else _BLOCK
    for start in range(0, len(macros), size):
        block = slice(start, start + size)
        cross = layout.pair_cross[pool.pairs][block]
        yield (
            block,
            problem.pairs(links.take(macros[block]), links.take(underlays[block]), cross, subchannels),
        )


def _by_subchannel(problem: CellProblem, pool: PoolSpan, control: PowerControl) -> Values:
    subchannels, (underlays, macros) = len(pool.subchannels), pool.pair_shape
    pair = np.empty((subchannels, underlays * macros))
    for block, pairs in pair_blocks(problem, pool, by_subchannel=True):
        pair[:, block] = control.best(pairs)[1]
    alone = np.broadcast_to(problem.pool_links(pool).alone, (subchannels, macros + underlays))
    return Values(
        subchannels, alone[:, :macros], alone[:, macros:], pair.reshape(subchannels, underlays, macros)
    )


def serving_first(values: Values) -> Values:
    """Values for `most_served`: each served user earns more than the whole pool's rate could come to."""
    largest = max(part.max(initial=0.0) for part in (values.macro, values.underlay, values.pair))
    bonus = largest * (min(values.subchannels, values.macro.shape[-1] + values.underlay.shape[-1]) + 1)
    return values._replace(
        macro=values.macro + bonus * (values.macro > 0),
        underlay=values.underlay + bonus * (values.underlay > 0),
        pair=values.pair + 2 * bonus * (values.pair > 0),
    )
