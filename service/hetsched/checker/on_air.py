"""What a grant does on the air: its power, its sub-channels, its company and its SINRs."""

import math
from collections.abc import Mapping, Sequence
from typing import cast

from hetsched.checker.promises import rate_faults
from hetsched.checker.senders import TOLERANCE, Faults, Sender, linear
from hetsched.contract.schedule import Assignment, Grant
from hetsched.contract.settings import Policy
from hetsched.contract.snapshot import Snapshot, UnderlayUser
from hetsched.contract.text import quoted

_Company = Sequence[tuple[Sender, Assignment]]


def power_faults(sender: Sender, grant: Grant) -> Faults:
    if not grant.assignments:
        return
    if not all(math.isfinite(assignment.power_dbm) for assignment in grant.assignments):
        yield "power_out_of_range", "has a power that is not a finite number"
        return
    total_mw = sum(linear(assignment.power_dbm) for assignment in grant.assignments)
    sends = f"sends {total_mw:.10g} mW"
    if total_mw > linear(sender.highest_dbm) * (1 + TOLERANCE):
        yield "power_out_of_range", f"{sends}, over its limit of {sender.highest_dbm:g} dBm"
    if sender.lowest_dbm is not None and total_mw < linear(sender.lowest_dbm) * (1 - TOLERANCE):
        yield "power_out_of_range", f"{sends}, under its least power of {sender.lowest_dbm:g} dBm"


def place_faults(snapshot: Snapshot, sender: Sender, grant: Grant, on_air: Mapping[int, _Company]) -> Faults:
    if (grant.reporter, grant.kind) != (sender.reporter, sender.kind):
        truth = f"is of kind {sender.kind} and reporter {sender.reporter}"
        yield "wrong_label", f"{truth}, but its grant says otherwise"
    yield from _width_faults(snapshot.policy, grant)

    sinrs, mode = [], "dedicated" if grant.assignments else "silent"
    for assignment in grant.assignments:
        place, band = f"sub-channel {assignment.subchannel}", sender.band
        if assignment.subchannel not in band:
            yield "wrong_band", f"is on {place}, outside its band ({band.start} to {band.stop - 1})"
            continue
        company = on_air[assignment.subchannel]
        if collision := _collision(snapshot.policy, sender, company):
            yield "collision", f"is on {place} with {collision}"
            continue
        others = [(other, sent) for other, sent in company if other is not sender]
        if others:
            mode = "shared"
        if not _names_its_partners(assignment, others):
            yield "wrong_label", f"names the wrong partner on {place}"
        sinr = _sinr(snapshot, sender, assignment, others)
        if sinr is None:
            yield "unreported_cross_gain", f"shares {place} with a user whose cross gain nobody reported"
            continue
        sinrs.append(sinr)
        if not math.isclose(sinr, linear(assignment.sinr_db), rel_tol=TOLERANCE):
            true_db = 10 * math.log10(sinr) if sinr > 0 else -math.inf
            yield (
                "wrong_sinr",
                f"is promised {assignment.sinr_db:.12g} dB on {place}, but gets {true_db:.12g} dB",
            )

    # After any of the faults that skip a sub-channel, there is no rate to speak of.
    if len(sinrs) == len(grant.assignments):
        if grant.mode != mode:
            yield "wrong_label", f"is {mode}, but its grant says {grant.mode}"
        yield from rate_faults(snapshot, sender, grant, sinrs)


def _width_faults(policy: Policy, grant: Grant) -> Faults:
    held = {assignment.subchannel for assignment in grant.assignments}
    if (count := len(grant.assignments)) > (allowed := policy.max_subchannels_per_user):
        yield "too_many_subchannels", f"has {count} sub-channels, but may have {allowed}"
    if policy.contiguous and held and max(held) - min(held) >= len(held):
        yield "not_contiguous", f"has gaps between its sub-channels {min(held)} and {max(held)}"


def _collision(policy: Policy, sender: Sender, company: _Company) -> str | None:
    tier = [other for other, _ in company if other.is_macro == sender.is_macro]
    rivals = [other for other in tier if sender.is_macro or other.reporter == sender.reporter]
    if len(rivals) > 1:
        rival = next((other for other in rivals if other is not sender), sender)
        return f"{quoted(rival.user.id)}, of the same receiver"
    if len(tier) > (allowed := policy.max_underlay_per_subchannel):
        rival = next(other for other in tier if other is not sender)
        return f"{quoted(rival.user.id)}: {len(tier)} underlay users are on it, but {allowed} may be"
    return None


def _names_its_partners(assignment: Assignment, others: _Company) -> bool:
    names = [other.user.id for other, _ in others]
    macros = [other.user.id for other, _ in others if other.is_macro]
    if "partners" in assignment.model_fields_set and sorted(assignment.partners) != sorted(names):
        return False
    return assignment.partner in (macros or names) if names else assignment.partner is None


def _sinr(snapshot: Snapshot, sender: Sender, assignment: Assignment, others: _Company) -> float | None:
    subchannel = assignment.subchannel
    floor_mw = sender.noise_mw(snapshot.cell, subchannel)
    for other, sent in others:
        if sender.hears_db is None:
            floor_mw += sender.received_mw(
                sent.power_dbm, cast(UnderlayUser, other.user).gain_to_mbs_db, subchannel
            )
        elif (cross_db := sender.hears_db.get(other.user.id)) is not None:
            floor_mw += sender.received_mw(sent.power_dbm, cross_db, subchannel)
        else:
            return None
    return sender.received_mw(assignment.power_dbm, sender.user.gain_db, subchannel) / floor_mw
