"""Sets fields of a snapshot's policy, and leaves the caller's snapshot as it is."""

from collections.abc import Mapping
from typing import Any

from hetsched.contract.reading import read
from hetsched.contract.settings import Policy
from hetsched.contract.snapshot import Snapshot
from hetsched.contract.text import parse_json
from hetsched.contract.tidying import is_absent, tidier


def with_policy(snapshot: Any, changes: Mapping[str, Any]) -> Any:
    """None is no change. Only the merged policy has to be valid, and what is malformed is left for `read`."""
    if not (changes := {name: value for name, value in changes.items() if value is not None}):
        return snapshot
    if isinstance(snapshot, Snapshot):
        return snapshot.model_copy(update={"policy": read(Policy, dict(snapshot.policy) | changes)})
    if isinstance(snapshot, bytes):
        snapshot = parse_json(snapshot)
    if not isinstance(snapshot, Mapping):
        return snapshot
    own = snapshot.get("policy")
    own = dict(own) if isinstance(own, Policy) else {} if is_absent(own) else tidier(Policy)(own)
    return {**snapshot, "policy": own | changes} if isinstance(own, dict) else snapshot
