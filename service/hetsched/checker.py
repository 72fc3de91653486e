"""The independent checker: constraints C1 to C13, recomputed from the gains and the grants alone.

It shares no arithmetic with the core, on purpose. It is plain Python, one transmission at a time.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

from hetsched.contract.base import GainDb
from hetsched.contract.schedule import Assignment, Grant
from hetsched.contract.snapshot import MacroUser, Snapshot, UnderlayUser
from hetsched.contract.text import quoted

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Violation:
    code: str
    user: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: user {quoted(self.user)} {self.message}"


@dataclass(frozen=True)
class _Sender:
    user: MacroUser | UnderlayUser
    reporter: str
    kind: str
    band: range
    lowest_dbm: float | None
    highest_dbm: float
    hears_db: Mapping[str, GainDb | None] | None  # how its receiver hears macro users; None for the MBS


_OnAir = Mapping[int, list[tuple[_Sender, Assignment]]]


def check(snapshot: Snapshot, grants: Sequence[Grant]) -> list[Violation]:
    senders = {sender.user.id: sender for sender in _senders(snapshot)}
    counts = Counter(grant.user for grant in grants)
    found = [Violation("missing_grant", user, "has no grant") for user in senders if user not in counts]
    for user, count in counts.items():
        if user not in senders:
            found.append(Violation("unknown_user", user, "has a grant, but is not in the snapshot"))
        elif count > 1:
            found.append(Violation("duplicate_grant", user, f"has {count} grants"))

    known = [(senders[grant.user], grant) for grant in grants if grant.user in senders]
    on_air = defaultdict(list)
    for sender, grant in known:
        for assignment in grant.assignments:
            if assignment.subchannel in sender.band:
                on_air[assignment.subchannel].append((sender, assignment))
    for sender, grant in known:
        faults = [*_power_faults(sender, grant), *_place_faults(snapshot, sender, grant, on_air)]
        found += [Violation(code, grant.user, message) for code, message in faults]
    return found


def _senders(snapshot: Snapshot) -> Iterator[_Sender]:
    cell = snapshot.cell
    width = cell.center_subchannels // cell.sectors
    edge = range(cell.center_subchannels, cell.center_subchannels + cell.edge_subchannels)

    def sub_band(sector: int) -> range:
        return range((sector - 1) * width, sector * width)

    for report in snapshot.reports:
        if report.kind == "macro":
            for user in report.users:
                if user.zone == "edge":
                    yield _Sender(user, report.id, "emu", edge, None, cell.emu_power_dbm, None)
                else:
                    yield _Sender(
                        user, report.id, "cmu", sub_band(user.sector or 0), None, cell.cmu_power_dbm, None
                    )
        elif report.kind == "femto":
            half = cell.sectors // 2
            band = sub_band(report.sector + half if report.sector <= half else report.sector - half)
            for fu in report.users:
                yield _Sender(
                    fu, report.id, "fu", band, cell.min_power_dbm, cell.max_power_dbm, report.cross_gains_db
                )
        else:
            lowest_dbm = cell.max_power_dbm if snapshot.policy.d2d_power == "fixed" else cell.min_power_dbm
            yield _Sender(
                report, report.id, "d2d", edge, lowest_dbm, cell.max_power_dbm, report.cross_gains_db
            )


def _linear(value_db: float) -> float:
    return math.pow(10, min(value_db, 1000) / 10)  # the cap keeps an absurd grant from overflowing


def _power_faults(sender: _Sender, grant: Grant) -> Iterator[tuple[str, str]]:
    if not grant.assignments:
        return
    if not all(math.isfinite(assignment.power_dbm) for assignment in grant.assignments):
        yield "power_out_of_range", "has a power that is not a finite number"
        return
    total_mw = sum(_linear(assignment.power_dbm) for assignment in grant.assignments)
    if total_mw > _linear(sender.highest_dbm) * (1 + TOLERANCE):
        yield "power_out_of_range", f"sends {total_mw:.10g} mW, over its limit of {sender.highest_dbm:g} dBm"
    if sender.lowest_dbm is not None and total_mw < _linear(sender.lowest_dbm) * (1 - TOLERANCE):
        yield (
            "power_out_of_range",
            f"sends {total_mw:.10g} mW, under its least power of {sender.lowest_dbm:g} dBm",
        )


def _place_faults(
    snapshot: Snapshot, sender: _Sender, grant: Grant, on_air: _OnAir
) -> Iterator[tuple[str, str]]:
    if (grant.reporter, grant.kind) != (sender.reporter, sender.kind):
        yield (
            "wrong_label",
            f"is of kind {sender.kind} and reporter {sender.reporter}, but its grant says otherwise",
        )
    allowed = snapshot.policy.max_subchannels_per_user
    if len(grant.assignments) > allowed:
        yield "too_many_subchannels", f"has {len(grant.assignments)} sub-channels, but may have {allowed}"

    sinrs, mode = [], "dedicated" if grant.assignments else "silent"
    for assignment in grant.assignments:
        place = f"sub-channel {assignment.subchannel}"
        if assignment.subchannel not in sender.band:
            yield (
                "wrong_band",
                f"is on {place}, outside its band ({sender.band.start} to {sender.band.stop - 1})",
            )
            continue
        company = on_air[assignment.subchannel]
        tier = [other for other, _ in company if (other.hears_db is None) == (sender.hears_db is None)]
        others = [
            (other, sent) for other, sent in company if (other.hears_db is None) != (sender.hears_db is None)
        ]
        if len(tier) > 1:
            rival = next((other for other in tier if other is not sender), sender)
            yield "collision", f"is on {place} with {quoted(rival.user.id)}, of the same tier"
            continue
        if others:
            mode = "shared"
        partners = [other.user.id for other, _ in others]
        if assignment.partner not in partners if partners else assignment.partner is not None:
            yield "wrong_label", f"names the wrong partner on {place}"
        sinr = _sinr(snapshot, sender, assignment, others)
        if sinr is None:
            yield (
                "unreported_cross_gain",
                f"shares {place} with a macro user whose cross gain nobody reported",
            )
            continue
        sinrs.append(sinr)
        if not math.isclose(sinr, _linear(assignment.sinr_db), rel_tol=TOLERANCE):
            true_db = 10 * math.log10(sinr) if sinr > 0 else -math.inf
            yield (
                "wrong_sinr",
                f"is promised {assignment.sinr_db:.12g} dB on {place}, but gets {true_db:.12g} dB",
            )

    # After any of the faults that skip a sub-channel, there is no rate to speak of.
    if len(sinrs) == len(grant.assignments):
        if grant.mode != mode:
            yield "wrong_label", f"is {mode}, but its grant says {grant.mode}"
        yield from _rate_faults(snapshot, sender, grant, sinrs)


def _sinr(
    snapshot: Snapshot, sender: _Sender, assignment: Assignment, others: Sequence[tuple[_Sender, Assignment]]
) -> float | None:
    def received_mw(power_dbm: float, gain_db: GainDb) -> float:
        here_db = gain_db[assignment.subchannel - sender.band.start] if isinstance(gain_db, list) else gain_db
        return _linear(power_dbm + here_db)

    cell = snapshot.cell
    floor_mw = _linear(
        cell.noise_dbm_per_hz + 10 * math.log10(cell.subchannel_bandwidth_hz) + cell.noise_figure_db
    )
    for other, sent in others:
        if other.hears_db is not None:
            floor_mw += received_mw(sent.power_dbm, cast(UnderlayUser, other.user).gain_to_mbs_db)
        elif (cross_db := (sender.hears_db or {}).get(other.user.id)) is not None:
            floor_mw += received_mw(sent.power_dbm, cross_db)
        else:
            return None
    return received_mw(assignment.power_dbm, sender.user.gain_db) / floor_mw


def _rate_faults(
    snapshot: Snapshot, sender: _Sender, grant: Grant, sinrs: list[float]
) -> Iterator[tuple[str, str]]:
    def rate_bps(loss_db: float) -> float:
        nats = sum(math.log1p(sinr / _linear(loss_db)) for sinr in sinrs)
        return snapshot.cell.subchannel_bandwidth_hz * nats / math.log(2)

    if not math.isclose(achieved_bps := rate_bps(0), grant.rate_bps, rel_tol=TOLERANCE):
        yield "wrong_rate", f"is promised {grant.rate_bps:.12g} bit/s, but gets {achieved_bps:.12g}"
    margin_db, needed_bps = snapshot.policy.sinr_margin_db, sender.user.min_rate_bps
    if sinrs and (safe_bps := rate_bps(margin_db)) < needed_bps * (1 - TOLERANCE):
        after = f" after the margin of {margin_db:g} dB" if margin_db else ""
        yield "below_min_rate", f"gets {safe_bps:.12g} bit/s{after}, under its minimum of {needed_bps:.12g}"
