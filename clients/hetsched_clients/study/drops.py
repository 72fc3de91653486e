"""The work of one worker: some drops, each scheduled for several cases."""

from collections.abc import Sequence
from typing import NamedTuple

import cloudpickle
import numpy as np

from hetsched import AlgorithmError, HetschedError, register_algorithm
from hetsched.scheduling import violations_of
from hetsched.stepping import Memory, step
from hetsched_clients.radio.draws import Floats
from hetsched_clients.study.cases import Case
from hetsched_clients.study.drop_metrics import DropMeter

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
    air = scene.air(drop)
    meters, memories = [DropMeter(air) for _ in cases], [Memory() for _ in cases]
    for epoch in range(scene.epochs):
        time_s = epoch * scene.epoch_ms / 1000
        if epoch == 0 or scene.radio.speed_m_per_s or scene.radio.gain_error_db:
            measured = air.measure(time_s)
        for index, (case, meter) in enumerate(zip(cases, meters, strict=True)):
            # With one seed throughout, `random` would make the same choices in every drop.
            settings = case.settings((case.policy.seed + air.seed * scene.epochs + epoch) % _POLICY_SEEDS)
            try:
                if case.timed and epoch == 0:  # Cold caches and the start of HiGHS are no part of a solve.
                    step(settings, memories[index], measured)
                decision, memories[index] = step(settings, memories[index], measured)
                is_checked = drop % VERIFY_EVERY_DROPS == epoch == 0
                if is_checked and (violations := violations_of(decision, settings.policy)):
                    raise AlgorithmError(f"{decision.algorithm} gave an invalid schedule: {violations[0]}")
            except HetschedError as error:
                raise type(error)(f"drop {drop} (world seed {air.seed}): {error}") from error
            meter.add(decision)
            if case.on_air:
                meter.add_air(decision, time_s + case.report_delay_ms / 1000)
    return [meter.row() for meter in meters]
