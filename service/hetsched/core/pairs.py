"""The two links of users who might share an SCH, and their SINRs: equations (2), (3), (9) and (10)."""

from typing import NamedTuple

from hetsched.core.problem import Problem
from hetsched.core.units import Floats, Indices


class Pairs(NamedTuple):
    """Underlay users u with macro users u'. The arrays may have any shapes that broadcast together."""

    underlay_gain: Floats  # h_u
    gain_to_mbs: Floats  # g_u
    macro_signal_mw: Floats  # P_macro * h_u'
    underlay_floor_mw: Floats  # P_macro * g_u' + sigma^2; NaN where g_u' is unreported
    noise_mw: float  # sigma^2
    min_power_mw: Floats
    max_power_mw: Floats
    underlay_min_sinr: Floats
    macro_min_sinr: Floats
    underlay_weight: Floats
    macro_weight: Floats

    def underlay_sinr(self, power_mw: Floats) -> Floats:
        return power_mw * self.underlay_gain / self.underlay_floor_mw

    def macro_sinr(self, power_mw: Floats) -> Floats:
        return self.macro_signal_mw / (power_mw * self.gain_to_mbs + self.noise_mw)


class PairGains(NamedTuple):
    macro: Floats  # h_u'
    underlay: Floats  # h_u
    to_mbs: Floats  # g_u
    cross: Floats  # g_u'


def mean_gains(problem: Problem, macro: Indices, underlay: Indices, cross_gain: Floats) -> PairGains:
    return PairGains(
        problem.gain.take(macro), problem.gain.take(underlay), problem.gain_to_mbs.take(underlay), cross_gain
    )


def pair_up(problem: Problem, macro: Indices, underlay: Indices, gains: PairGains) -> Pairs:
    macro_power_mw = problem.max_power_mw.take(macro)
    return Pairs(
        gains.underlay,
        gains.to_mbs,
        macro_power_mw * gains.macro,
        macro_power_mw * gains.cross + problem.noise_mw,
        problem.noise_mw,
        problem.min_power_mw.take(underlay),
        problem.max_power_mw.take(underlay),
        problem.min_sinr.take(underlay),
        problem.min_sinr.take(macro),
        problem.weight.take(underlay),
        problem.weight.take(macro),
    )
