"""What a schedule's reader should know about its input and its proof."""

from collections.abc import Iterator

import numpy as np

from hetsched.contract.settings import Policy
from hetsched.core.solvers import Solution
from hetsched.scheduling.measurements import Measurements
from hetsched.scheduling.registry import reuses


def about_the_solve(policy: Policy, measured: Measurements, solution: Solution) -> Iterator[str]:
    """None of these holds a reporter's text, so anyone may see them."""
    roster, layout = measured.roster, measured.roster.layout
    is_unreported = np.isnan(measured.cross_db.flat)
    if is_unreported.any():
        count = int(np.count_nonzero(is_unreported[layout.pair_cross]))
        pairs = "1 pair has" if count == 1 else f"{count} pairs have"
        yield f"{pairs} no cross gain, and cannot share a sub-channel"
    for is_edge, kinds, setting in ((False, "CMUs and FUs", "center"), (True, "EMUs and D2D pairs", "edge")):
        count = sum(
            pool.users.stop - pool.users.start
            for number, pool in zip(roster.members, layout.pools, strict=True)
            if not pool.subchannels and (number == roster.plan.edge_pool) == is_edge
        )
        if count:
            users = "1 user is silent, as its" if count == 1 else f"{count} users are silent, as their"
            yield f"{users} pool has no sub-channels: {kinds} need {setting}_subchannels above 0"
    if "buffer_bytes" in measured.fields and "demand_bps" not in measured.fields:
        yield "buffer_bytes was ignored, as only a live cell keeps account of buffers: send demand_bps"
    if policy.max_underlay_per_subchannel > 1 and not reuses(policy):
        yield f"{policy.algorithm} puts one underlay user on a sub-channel at most: use local_search"
    if solution.cut_short:
        yield "the time limit cut the search short: the schedule is valid, but not proven optimal"
    if solution.rounded:
        yield "the weights are too far apart for a proof: the schedule is valid, but not proven optimal"
