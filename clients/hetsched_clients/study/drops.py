"""The work of one worker: some drops, each scheduled for several cases."""

from collections.abc import Sequence
from typing import NamedTuple

import cloudpickle
import numpy as np

from hetsched import AlgorithmError, HetschedError, Snapshot, register_algorithm, verify
from hetsched.contract.reading import read
from hetsched.live.fairness import updated_averages, weighted
from hetsched.scheduling import schedule_document
from hetsched_clients.radio.draws import Floats
from hetsched_clients.study.cases import Case
from hetsched_clients.study.drop_metrics import DropMeter, full_pool_subchannels

VERIFY_EVERY_DROPS = 100
_POLICY_SEEDS = 2**63


class DropBatch(NamedTuple):
    cases: Sequence[Case]  # All of one scene.
    drops: range


def register_plugins(pickled: bytes) -> None:
    try:
        plugins = cloudpickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise HetschedError(
            f"a worker cannot load a plug-in; install what it imports there: {error}"
        ) from None
    for name, function in plugins.items():
        register_algorithm(name, function)


def run_batch(batch: DropBatch) -> Floats:
    """The measurements, by case, drop and metric."""
    return np.array([_run_drop(batch.cases, drop) for drop in batch.drops]).swapaxes(0, 1)


def _run_drop(cases: Sequence[Case], drop: int) -> list[list[float]]:
    scene = cases[0]
    world = scene.world(drop)
    meters: list[DropMeter] = []
    averages_bps: list[dict[str, float]] = [{} for _ in cases]
    for epoch in range(scene.epochs):
        time_s = epoch * scene.epoch_ms / 1000
        if epoch == 0 or scene.radio.speed_m_per_s or scene.radio.gain_error_db:
            document = world.snapshot(time_s)
            reported = read(Snapshot, document)
        if epoch == 0:
            reports = document["reports"]
            weights = [user.get("weight", 1) for report in reports for user in report.get("users", [report])]
            full_pools = full_pool_subchannels(scene.cell, reports)
            meters = [DropMeter(weights, full_pools) for _ in cases]
        for index, (case, meter) in enumerate(zip(cases, meters, strict=True)):
            # With one seed throughout, `random` would make the same choices in every drop.
            seed = (case.policy.seed + world.seed * scene.epochs + epoch) % _POLICY_SEEDS
            policy = case.policy.model_copy(update={"seed": seed})
            snapshot = reported.model_copy(update={"cell": case.cell, "policy": policy})
            if case.fairness == "proportional":
                snapshot = weighted(snapshot, averages_bps[index])
            try:
                if case.timed and epoch == 0:
                    schedule_document(snapshot)  # Cold caches and the start of HiGHS are no part of a solve.
                schedule = schedule_document(snapshot)
                if drop % VERIFY_EVERY_DROPS == epoch == 0 and (violations := verify(snapshot, schedule)):
                    raise AlgorithmError(f"{policy.algorithm} gave an invalid schedule: {violations[0]}")
            except HetschedError as error:
                raise type(error)(f"drop {drop} (world seed {world.seed}): {error}") from error
            meter.add(schedule)
            if case.on_air:
                meter.add_air(schedule, world, time_s + case.report_delay_ms / 1000)
            if case.fairness == "proportional":
                averages_bps[index] = updated_averages(averages_bps[index], schedule["grants"])
    return [meter.row() for meter in meters]
