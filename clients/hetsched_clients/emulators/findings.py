"""What an audit found. `hetsched audit --format json` prints these fields."""

from dataclasses import dataclass
from typing import Literal

# As the checker's: rates and powers that differ by less are the same.
TOLERANCE = 1e-9

Limit = Literal["band", "power"]


@dataclass
class Tally:
    """Totals over transmissions. One transmission is one user on the air for one lease."""

    transmissions: int = 0
    promised_bps: float = 0.0
    achieved_bps: float = 0.0
    below_promise: int = 0
    above_promise: int = 0
    partner_absent: int = 0
    minimum_met: int = 0
    delivered_bits: int | None = None  # None if no receiver decoded
    blocks_sent: int = 0
    blocks_failed: int = 0
    block_error_rate: float | None = None

    def count(
        self, promised_bps: float, achieved_bps: float, minimum_bps: float, partner_absent: bool
    ) -> None:
        self.transmissions += 1
        self.promised_bps += promised_bps
        self.achieved_bps += achieved_bps
        self.below_promise += achieved_bps < promised_bps * (1 - TOLERANCE)
        self.above_promise += achieved_bps > promised_bps * (1 + TOLERANCE)
        self.partner_absent += partner_absent
        self.minimum_met += achieved_bps >= minimum_bps * (1 - TOLERANCE)


@dataclass(frozen=True)
class Collision:
    at_s: float
    subchannel: int
    users: tuple[str, str]  # the one that was there, and the one that came
    epochs: tuple[int, int]


@dataclass(frozen=True)
class Breach:
    """A transmission at a wrong power or in a wrong band."""

    at_s: float
    user: str
    epoch: int
    limit: Limit
    message: str


@dataclass
class Attendance:
    epochs: int = 0
    missed_epochs: int = 0


@dataclass(frozen=True)
class TrafficFindings:
    """What became of the packets. The bytes offered are the sum of the next three."""

    offered_bytes: int
    delivered_bytes: int
    queued_bytes: int
    dropped_bytes: int
    mean_queue_bytes: float | None  # over users and time
    packets_delivered: int
    packets_dropped: int
    packets_overdue: int
    median_delay_ms: float | None
    p95_delay_ms: float | None
    share_within_budget: float | None


@dataclass(frozen=True)
class Findings:
    epochs: int
    epochs_s: float  # their lengths, added up
    missed_epochs: int
    reporters: dict[str, Attendance]
    collisions: int
    first_collisions: list[Collision]
    breaches: int
    first_breaches: list[Breach]
    airtime_share: float | None
    total: Tally
    kinds: dict[str, Tally]
    unrated_transmissions: int
    users: int
    users_served: int
    jain_index: float | None
    traffic: TrafficFindings | None

    @property
    def is_clean(self) -> bool:
        return not (self.collisions or self.breaches)
