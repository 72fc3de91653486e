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
