"""A case is one curve at one point: everything that decides what a drop's measurements are."""

from typing import Annotated, Any, Literal

from pydantic import Field

from hetsched import Cell, Policy
from hetsched.contract.base import Lenient
from hetsched.contract.live import CellSettings
from hetsched_clients.radio import RadioModel, World
from hetsched_clients.radio.air import Air

MAX_RUNS = 1_000_000
Fairness = Literal["none", "proportional"]
DelayMs = Annotated[float, Field(ge=0, le=1e6)]

# A world's reports do not depend on these, so cases that differ only in them share their drops' set-up.
_POWERS = {"cmu_power_dbm", "emu_power_dbm", "max_power_dbm", "min_power_dbm"}


class Case(Lenient):
    seed: int
    radio: RadioModel
    cell: Cell
    policy: Policy
    fairness: Fairness
    epochs: int
    epoch_ms: float
    report_delay_ms: DelayMs = 0
    on_air: bool = False
    timed: bool = False

    def world(self, drop: int) -> World:
        return World(self.seed * MAX_RUNS + drop, self.radio, self._cell_without_powers())

    def air(self, drop: int) -> Air:
        return Air(self.seed * MAX_RUNS + drop, self.radio, self.cell)

    def settings(self, seed: int) -> CellSettings:
        """Those of a live cell that would run this case, with this seed in its policy."""
        policy = self.policy.model_copy(update={"seed": seed})
        return CellSettings.model_construct(cell=self.cell, policy=policy, fairness=self.fairness)

    def scene(self) -> str:
        """Equal for cases whose drops have the same reports at the same instants."""
        return repr((self.seed, self.radio, self._cell_without_powers(), self.epochs, self.epoch_ms))

    def with_algorithm(self, algorithm: str) -> "Case":
        return self.model_copy(update={"policy": self.policy.model_copy(update={"algorithm": algorithm})})

    def why_no_optimum(self) -> str | None:
        """Where `optimal` need not give the highest weighted sum rate, so that others can pass it."""
        if self.policy.max_subchannels_per_user > 1:
            return "with spare sub-channels"
        if self.policy.objective == "most_served":
            return "with most_served"
        if self.fairness == "proportional" and self.epochs > 1:
            return "with proportional fairness"
        return None

    def _cell_without_powers(self) -> dict[str, Any]:
        return self.cell.model_dump(exclude=_POWERS, exclude_defaults=True)
