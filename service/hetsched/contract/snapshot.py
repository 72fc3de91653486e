"""Channel state: what each reporter sends, and the snapshot of a whole cell."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from hetsched.contract.base import GainDb, Lenient, MinRateBps, Name, PositionM, Seq, Strict, UserId, Weight
from hetsched.contract.limits import MAX_REPORTS, MAX_USERS
from hetsched.contract.settings import Cell, Policy
from hetsched.errors import TooLargeError

ReportKind = Literal["macro", "femto", "d2d"]
CrossGainsDb = Annotated[dict[UserId, GainDb | None], Field(fail_fast=True)]


class _User(Strict):
    id: UserId
    gain_db: GainDb
    """The user's own link, below 0 dB: one number, or one for each sub-channel of its pool."""
    min_rate_bps: MinRateBps = 0.0
    weight: Weight = 1.0
    position_m: PositionM | None = None
    """[x, y] with the MBS at the origin, for pictures only. A height may follow, and is not used."""


class MacroUser(_User):
    """A CMU or an EMU. Its own link ends at the MBS."""

    zone: Literal["center", "edge"]
    sector: int | None = None
    """From 1. Needed in the centre zone."""


class UnderlayUser(_User):
    """An FU, or the transmitter of a D2D pair."""

    gain_to_mbs_db: GainDb
    """How the MBS hears this transmitter."""


class MacroReport(Strict):
    """Macro users, as the MBS hears them."""

    kind: Literal["macro"]
    id: Name
    seq: Seq | None = None
    users: list[MacroUser] = Field(default_factory=list, fail_fast=True)


class FemtoReport(Strict):
    """An FBS and its FUs."""

    kind: Literal["femto"]
    id: Name
    seq: Seq | None = None
    sector: int
    """Where the FBS stands, from 1. Its users get the opposite sector's sub-channels."""
    position_m: PositionM | None = None
    users: list[UnderlayUser] = Field(default_factory=list, fail_fast=True)
    cross_gains_db: CrossGainsDb = Field(default_factory=dict)
    """How this FBS hears each CMU. A CMU that is missing here never shares with these FUs."""


class D2DReport(UnderlayUser):
    """A D2D pair, which is its own reporter."""

    kind: Literal["d2d"]
    id: Name
    seq: Seq | None = None
    cross_gains_db: CrossGainsDb = Field(default_factory=dict)
    """How this pair's receiver hears each EMU. An EMU that is missing here never shares with it."""


Report = Annotated[MacroReport | FemtoReport | D2DReport, Field(discriminator="kind")]


def users_of(report: Report) -> Sequence[MacroUser | UnderlayUser]:
    return (report,) if report.kind == "d2d" else report.users


def check_counts(reports: int, users: int) -> None:
    if users > MAX_USERS:
        raise TooLargeError.at(["reports"], f"{users:,} users are over the limit of {MAX_USERS:,}")
    if reports > MAX_REPORTS:
        raise TooLargeError.at(["reports"], f"{reports:,} reports are over the limit of {MAX_REPORTS:,}")


class Snapshot(Lenient):
    """Everything that one epoch's schedule depends on."""

    cell: Cell = Cell()
    policy: Policy = Policy()
    reports: list[Report] = Field(default_factory=list, fail_fast=True)

    @classmethod
    def _check_size(cls, data: Any) -> None:
        reports = data.get("reports") if isinstance(data, dict) else None
        if not isinstance(reports, list):
            reports = [reports]
        groups = (report.get("users") for report in reports[:MAX_REPORTS] if isinstance(report, dict))
        check_counts(len(reports), sum(len(users) for users in groups if isinstance(users, list)))
