"""Which reporters a process speaks for."""

from collections.abc import Sequence

from hetsched.contract.text import quoted
from hetsched.errors import InputError


def cast(roles: Sequence[str], reporter_ids: Sequence[str]) -> list[str]:
    """The reporters that these roles name; with no roles, the whole cell."""
    stations = [name for name in reporter_ids if name.startswith("fbs-")]
    pairs = [name for name in reporter_ids if name.startswith("d2d-")]
    known = {"macro": ["mbs"], "femto": stations, "d2d": pairs} | {name: [name] for name in reporter_ids}
    for role in roles:
        if not known.get(role):
            spans = "".join(f", {names[0]} to {names[-1]}" for names in (stations, pairs) if names)
            kinds = ", ".join(kind for kind in ("macro", "femto", "d2d") if known[kind])
            raise InputError(f"this cell has no role {quoted(role)}: choose from {kinds}{spans}")
    chosen = {name for role in roles or reporter_ids for name in known[role]}
    return [name for name in reporter_ids if name in chosen]
