"""The independent checker: constraints C1 to C13, recomputed from the gains and the grants alone.

It shares no arithmetic with the core, on purpose. It is plain Python, one transmission at a time.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from hetsched.checker.on_air import place_faults, power_faults
from hetsched.checker.promises import reason_faults
from hetsched.checker.senders import senders_of
from hetsched.contract.schedule import Grant
from hetsched.contract.snapshot import Snapshot
from hetsched.contract.text import quoted


@dataclass(frozen=True)
class Violation:
    """What is wrong with one user's grant. These are the codes, with the paper's constraints:

    - `missing_grant`, `duplicate_grant`, `unknown_user`
    - `wrong_band` (C1 to C3)
    - `collision` (C4 to C7): with another user of its receiver, or with too many underlay users
    - `too_many_subchannels` (C8, C9), `not_contiguous`
    - `power_out_of_range` (C10, C11): in total over its sub-channels, or off its fixed D2D power
    - `below_min_rate` (C12): after `sinr_margin_db`
    - `unreported_cross_gain`: it shares with a user whose gain to its receiver nobody reported
    - `no_data`: it transmits, though its demand is 0
    - `wrong_rate`, `wrong_sinr`, `wrong_mcs`, `wrong_reason`: the grant states what is not so
    - `wrong_label`: likewise for its kind, reporter, mode, partners or offset
    """

    code: str
    user: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: user {quoted(self.user)} {self.message}"


def check(snapshot: Snapshot, grants: Sequence[Grant]) -> list[Violation]:
    senders = {sender.user.id: sender for sender in senders_of(snapshot)}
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
        faults = [
            *power_faults(sender, grant),
            *place_faults(snapshot, sender, grant, on_air),
            *reason_faults(snapshot, sender, grant),
        ]
        found += [Violation(code, grant.user, message) for code, message in faults]
    return found
