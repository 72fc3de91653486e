"""One epoch: memory and measurements in, decision and memory out.

Live cells, studies and simulators all take this step. It reads no clock but for a search's time limit, and
changes nothing that it is given. What memory does to an epoch, it does through the users' fields. So the
decision's measurements, as a snapshot, give the same grants again.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from hetsched.contract.live import CellSettings
from hetsched.scheduling import Decision, Measurements, solve
from hetsched.stepping import fairness

__all__ = ["Memory", "step"]

_STARVING = (
    "proportional fairness can starve a user under heuristic, which serves matched pairs first: use optimal"
)


class Memory(NamedTuple):
    """What a cell remembers of its users, by id. Each field is plain JSON, and a record of the store."""

    averages_bps: Mapping[str, float] = MappingProxyType({})


def step(
    settings: CellSettings, memory: Memory, measured: Measurements, deadline_s: float | None = None
) -> tuple[Decision, Memory]:
    ids, fields = measured.roster.ids, dict(measured.fields)
    is_fair = settings.fairness != "none"
    if is_fair:
        fields["weight"] = fairness.fair_weights(fields["weight"], ids, memory.averages_bps)

    decision = solve(settings.cell, settings.policy, measured._replace(fields=fields), deadline_s)

    if is_fair:
        averages_bps = fairness.updated_averages(memory.averages_bps, ids, decision.useful_bps)
        memory = memory._replace(averages_bps=averages_bps)
        if settings.policy.algorithm == "heuristic":
            decision.warnings.append(_STARVING)
    return decision, memory
