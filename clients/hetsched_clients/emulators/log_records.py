"""What radios did. Every `at_s` is a reading of `time.monotonic`, which a host's processes share."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from hetsched.contract.base import Name, PowerDbm, UserId
from hetsched.contract.delivery import Delivery
from hetsched.contract.settings import Cell

UserKind = Literal["cmu", "emu", "fu", "d2d"]
_Seconds = Annotated[float, Field(ge=0, le=1e11)]
_Count = Annotated[int, Field(ge=0, le=2**53)]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Carrier(_Record):
    subchannel: int = Field(ge=0)
    power_dbm: PowerDbm
    partner: UserId | None = None
    partners: list[UserId] | None = None  # None in version 1, where `partner` is the only one

    @property
    def company(self) -> list[str]:
        return self.partners or ([self.partner] if self.partner else [])


class Tuning(_Record):
    """How one user's radio is set. A silent user has no carriers."""

    user: UserId
    kind: UserKind
    promised_bps: float = Field(ge=0, le=1e18)
    carriers: list[Carrier]
    mcs: int | None = Field(default=None, ge=0)
    max_power_dbm: PowerDbm | None = None  # the limit of its own that it reports


class On(_Record):
    """A reporter's radios were set at `at_s`, with a timer that cuts them at `until_s`."""

    event: Literal["on"] = "on"
    at_s: _Seconds
    until_s: _Seconds
    reporter: Name
    epoch: int = Field(ge=0, lt=2**63)
    epoch_s: float = Field(ge=1e-6, le=1e11)
    users: list[Tuning]


class Off(_Record):
    """A reporter switched off and left."""

    event: Literal["off"] = "off"
    at_s: _Seconds
    reporter: Name


class CellRecord(_Record):
    """The cell's radio settings from now on."""

    event: Literal["cell"] = "cell"
    at_s: _Seconds
    cell: Cell


class UserTotals(_Record):
    user: UserId
    kind: UserKind
    delivered_bits: float = Field(ge=0, le=1e30)
    blocks_sent: _Count
    blocks_failed: _Count
    buffer_bytes: _Count | None = None  # None for a full buffer

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.blocks_failed > self.blocks_sent:
            raise ValueError("blocks_failed is above blocks_sent")
        return self


class Delivered(_Record):
    """What a reporter's receivers have decoded since `since_s`, and what waits now."""

    event: Literal["delivered"] = "delivered"
    at_s: _Seconds
    since_s: _Seconds
    reporter: Name
    users: list[UserTotals]
    delivery: Delivery | None = None  # None for full buffers
    packets_overdue: _Count = 0  # still waiting, and past their budget


Record = On | Off | CellRecord | Delivered
